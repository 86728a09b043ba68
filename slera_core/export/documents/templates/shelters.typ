#import "common.typ": *
#show: handout.with("Shelters")

#for sheet in data.sheets [
  #pagebreak(weak: true)
  = #sheet.title
  #par(sheet.address)
  #par(text(1.25em, weight: "bold", sheet.lead))
  #par(text(fill: muted, sheet.day))
  #sheet.warnings.map(warning).join()
  #if sheet.times.len() > 0 [
    == When they arrive
    #grid(columns: (1fr,) * 4, ..sheet.times.map(((who, when)) => [#text(fill: muted, who) \ #text(1.25em, strong(when))]))
  ]
  == Who comes
  #sketch(sheet.map)
  #text(0.9em, listing(
    (auto, 1fr) + (auto,) * data.figures.len(),
    ("Areas", "From") + data.figures,
    sheet.origins + (("", strong("Total"), strong(sheet.total)) + ("",) * (data.figures.len() - 1),),
    numbers: data.figures.len(),
  ))
  == If #sheet.name is full
  #par[#strong(sheet.if_full) #sheet.feeders #sheet.reserve]
  #block(width: 70%, text(0.9em, directions(sheet.steps, "#0057A8")))
]
