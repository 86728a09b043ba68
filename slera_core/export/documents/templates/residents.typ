#import "common.typ": *
#let w = data.words
#let colours = data.colours
#show: handout.with(w.title)

#let key(look, words) = box[#box(baseline: 1.5pt, look) #words #h(7pt)]
#let stroke-key(..look) = box(height: 5pt, line(length: 16pt, stroke: look.named()))

#let legend(ways) = text(7pt, {
  key(badge("start", "#15191E", 4pt, ""), w.start)
  for way in ways {
    if way.to_shelter {
      key([#stroke-key(paint: rgb(colours.shelter), thickness: 3pt)#badge("square", colours.shelter, 4pt, "")], way.heading)
    } else {
      key([#stroke-key(paint: rgb(colours.exit), thickness: 2pt, dash: (4pt, 2pt))#badge("diamond", colours.exit, 4pt, "")], way.heading)
    }
  }
  if data.hazard { key(rect(width: 9pt, height: 8pt, fill: rgb(colours.hazard), stroke: rule), w.hazard) }
  if data.closed { key(stroke-key(thickness: 1.6pt, dash: (1.6pt, 0.8pt)), w.closed) }
})

#let order(way) = {
  let colour = if way.to_shelter { colours.shelter } else { colours.exit }
  block(width: 100%, inset: 6pt, radius: 3pt, fill: rgb(colour), below: 6pt, text(fill: white)[
    #heading(level: 2, outlined: false, bookmarked: false, text(0.9em, weight: "regular", way.heading))
    #text(12.5pt, weight: "bold", way.goal)
    #if way.address != "" [ \ #way.address ]
  ])
  par(text(0.92em, fill: muted, way.summary))
  way.warnings.map(warning).join()
  if way.start != "" { par[#box(baseline: 2pt, badge("start", "#15191E", 5pt, "")) #way.start] }
  directions(way.steps, colour)
  par(strong(way.end))
  if way.if_full != "" { par(way.if_full) }
}

#if data.overview != none [
  = #w.index
  #w.index_help

  #sketch(data.overview)
  #pagebreak()
  #set text(7.5pt)
  #columns(3, gutter: 12pt, data.index.map(((street, areas)) => par(spacing: 0.6em, hanging-indent: 6pt)[#street #h(3pt) #strong(areas)]).join())
]

#let whole(sheet, draw: sketch) = {
  grid(
    columns: (auto, 1fr),
    column-gutter: 10pt,
    align: horizon,
    box(inset: 7pt, radius: 3pt, fill: rgb(colours.outline), text(20pt, fill: white, weight: "bold", sheet.id)),
    [#text(fill: muted, w.title) #v(-0.6em) #heading(level: 1, text(0.82em)[#sheet.area · #sheet.name])],
  )
  par[#strong(sheet.who) #text(0.87em, sheet.streets)]
  sheet.warnings.map(warning).join()
  grid(
    columns: sheet.maps.len(),
    column-gutter: 8pt,
    row-gutter: 3pt,
    ..sheet.maps.map(m => text(8pt, weight: "bold", m.title)),
    ..sheet.maps.map(draw),
  )
  block(above: 4pt, legend(sheet.ways))
  grid(columns: (1fr,) * sheet.ways.len(), column-gutter: 10pt, ..sheet.ways.map(order))
  if sheet.bus != "" { par(strong(sheet.bus)) }
  par(text(0.87em, fill: muted, w.keep_to_it))
}

// Long directions are set smaller, to stay on their sheet.
#for sheet in data.sheets {
  pagebreak(weak: true)
  if sheet.ways.all(way => way.steps.len() < 9) { whole(sheet) } else {
    layout(room => {
      let blank = whole(sheet, draw: m => box(width: m.size.at(0) * 1pt, height: m.size.at(1) * 1pt))
      let fits(share) = measure(text(share * 1em, blank), width: room.width).height < room.height
      text((1, 0.9, 0.8).find(share => share == 0.8 or fits(share)) * 1em, whole(sheet))
    })
  }
}
