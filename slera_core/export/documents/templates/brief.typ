#import "common.typ": *
#show: handout.with("Brief")

// Set smaller until it fits on one page. What is too long even so runs on to another, and is never cut.
#let one-page(body) = layout(room => {
  let at(size) = block(width: room.width, breakable: true, text(size * 1pt, body))
  let sizes = (9.5, 9, 8.5, 8, 7.5, 7, 6.5)
  at(sizes.find(size => size == sizes.last() or measure(at(size)).height <= room.height))
})

#let shelters(rows) = listing(
  (auto, 1fr, auto, auto, auto), ("No.", "Shelter", "People", "Holds", "If full"), rows, numbers: 3,
)

#one-page[
  = Evacuation brief
  #par(text(1.25em, weight: "bold", data.headline))
  #par(data.who)
  #data.alarms.map(warning).join()
  #sketch(data.map)
  #block(above: 3pt, text(0.8em, fill: muted)[
    Squares are shelters, and diamonds exits. Wider blue carries more people. Red marks the limiting roads, and pink land
    the hazard area.
  ])
  #if data.measures.len() > 0 [
    == What to arrange
    #list(..data.measures)
  ]
  == What to open
  #let half = calc.ceil(data.shelters.len() / 2)
  #if half > 6 {
    text(0.85em, grid(columns: (1fr, 1fr), column-gutter: 10pt, ..data.shelters.chunks(half).map(shelters)))
  } else {
    shelters(data.shelters)
  }
  #text(0.85em, fill: muted)[
    #if data.more_shelters > 0 [#data.more_shelters more are in the shelters' sheets.]
    #if data.estimated [\* An estimate. Check it on site.]
  ]
]
#pagebreak()
#one-page[
  == When the area is clear (estimates)
  #listing((1fr, auto, auto, auto), ("Day", "People", "90% safe after", "All safe after"), data.days, numbers: 3)
  #data.other_days
  == Who is last out
  #listing((1fr, auto, auto, auto), ("Zone", "Areas", "People", data.last_title), data.last, numbers: 2)
  == The limiting roads
  #data.limit
  #if data.queues.len() > 0 { listing((1fr, auto, auto), ("Worst queues", "People", "Longest wait"), data.queues, numbers: 2) }
  #if data.posts.len() > 0 [The first traffic posts to staff: #data.posts.join("; ").]
  == Who has no place
  #if data.no_place.len() > 0 { data.no_place.map(par).join() } else [Everyone who is counted has an order.]
  #par(data.division)
  == What was assumed
  #text(0.9em, list(..data.assumed))
]
