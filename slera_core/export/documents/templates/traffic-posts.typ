#import "common.typ": *
#show: handout.with("Traffic posts")

= Traffic posts
#par(data.intro)
#data.warnings.map(warning).join()
#sketch(data.map)
#if data.posts.len() == 0 [#parbreak() No large streams of these orders cross, part or block each other.]

#for (number, post) in data.posts.enumerate(start: 1) {
  block(breakable: false, stroke: (top: rule), inset: (top: 7pt), grid(
    columns: (auto, 1fr),
    column-gutter: 10pt,
    sketch(post.map),
    [
      == #number. #post.name
      #par(text(0.85em, fill: muted, post.about))
      #text(0.92em, post.tasks.map(((kind, words)) => par[*#kind.* #words]).join())
    ],
  ))
}
