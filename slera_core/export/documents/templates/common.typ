#let data = json(bytes(sys.inputs.data))
#let muted = rgb("#4A515B")
#let rule = 0.4pt + rgb("#C9CED4")

#let handout(name, body) = {
  let p = data.page
  set document(title: name + ": " + p.title)
  set text(font: p.fonts, size: 9.5pt, lang: p.language, hyphenate: false)
  set par(leading: 0.55em, spacing: 0.75em)
  set page(
    paper: p.paper,
    margin: (x: if p.paper == "a4" { 37.5pt } else { 46pt }, top: 48pt, bottom: 66pt),
    header: text(7.5pt, fill: muted, grid(
      columns: (1fr, auto),
      column-gutter: 12pt,
      strong(p.title), [#p.date · #p.version · #context p.number.join(str(here().page()))],
    )),
    footer-descent: 6pt,
    footer: {
      set par(leading: 0.35em, spacing: 0.5em)
      if p.contact != "" { par(text(9pt, weight: "bold", p.contact)) }
      if data.illustrative { par(text(7.5pt, weight: "bold", fill: rgb("#B3001B"), p.illustrative)) }
      par(text(6pt, fill: muted, (p.notice, p.credit).join(" ").trim()))
    },
  )
  show heading.where(level: 1): set text(1.3em)
  show heading.where(level: 2): set text(0.98em)
  show heading: set block(above: 1.1em, below: 0.55em)
  body
}

#let warning(words) = block(
  width: 100%, inset: (x: 6pt, y: 4pt), spacing: 0.5em, fill: rgb("#FDF0F4"), stroke: (left: 2.5pt + rgb("#C2185B")),
  text(0.95em, weight: "bold", words),
)

#let badge(kind, colour, radius, words) = {
  let (size, look) = (2 * radius, (fill: rgb(colour), stroke: 0.6pt + white))
  box(width: size, height: size, {
    place(center + horizon, if kind == "square" {
      rect(width: size, height: size, ..look)
    } else if kind == "diamond" {
      polygon((radius, 0pt), (size, radius), (radius, size), (0pt, radius), ..look)
    } else if kind == "start" {
      circle(radius: 0.8 * radius, fill: white, stroke: 0.5 * radius + rgb(colour))
    } else {
      circle(radius: radius, ..look)
    })
    if words != "" { place(center + horizon, text(1.25 * radius, fill: white, weight: "bold", words)) }
  })
}

#let sketch(m) = {
  let (w, h) = m.size.map(n => n * 1pt)
  box(width: w, height: h, clip: true, stroke: rule, {
    set text(dir: ltr)
    place(image(bytes(m.svg), format: "svg", width: w, height: h, fit: "stretch"))
    for k in m.marks {
      // A wide box keeps a name on one line.
      let body = if k.kind in ("text", "bold") {
        let words = text(k.size * 1pt, fill: rgb(k.colour), weight: if k.kind == "bold" { 700 } else { 400 }, k.text)
        rotate(k.slope * 1deg, box(fill: rgb("#FFFFFFB0"), outset: 1pt, words))
      } else {
        badge(k.kind, k.colour, k.size * 1pt, k.text)
      }
      place(center + horizon, dx: k.x * 1pt - w / 2, dy: k.y * 1pt - h / 2, body)
    }
    place(left + bottom, dx: 5pt, dy: -4pt, box(
      width: m.scale.length * 1pt, inset: (bottom: 2pt), stroke: (top: none, rest: 0.7pt),
      align(center, text(6pt, m.scale.text)),
    ))
    place(right + top, dx: -5pt, dy: 4pt, stack(
      spacing: 1.5pt, polygon(fill: black, (3pt, 0pt), (6pt, 8pt), (0pt, 8pt)), text(6.5pt, weight: "bold", m.north),
    ))
  })
}

// The last `numbers` columns are figures.
#let listing(columns, titles, rows, numbers: 0) = table(
  columns: columns,
  align: (x, _) => if x >= columns.len() - numbers { right } else { left },
  inset: (x: 3pt, y: 0.3em),
  stroke: (_, y) => (bottom: if y == 0 { 0.8pt } else { rule }),
  table.header(..titles.map(strong)),
  ..rows.flatten(),
)

#let directions(steps, colour) = grid(
  columns: (auto, 1fr, auto),
  column-gutter: 5pt,
  row-gutter: 0.55em,
  ..steps.enumerate(start: 1).map(((n, (words, far))) => (
    box(height: 0.7em, move(dy: -0.2em, badge("round", colour, 5.2pt, str(n)))), words, text(fill: muted, far),
  )).flatten(),
)
