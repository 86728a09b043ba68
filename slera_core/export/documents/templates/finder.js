// The search and the answer of find-your-route.html. It follows finder-map.js in one script.
/* global RouteMap */

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { words, pieces, colours } = data;
const [NOT_LEAVING, NO_ROUTE, MOST_MATCHES, FINGER_PIXELS] = [-1, -2, 30, 25];

function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), className ? { className } : {});
  made.append(...children.filter(Boolean));
  return made;
}

const paragraph = (text, className) => text && make("p", className, text);
const warnings = (texts) => texts.map((text) => paragraph(text, "warning"));

function order(way) {
  const head = make("div", "order", make("h3", "", way.heading), make("strong", "", way.goal), paragraph(way.address));
  head.style.background = way.to_shelter ? colours.shelter : colours.exit;
  const steps = way.steps.map(([text, far]) => make("li", "", `${text} `, far && make("span", "muted", `(${far})`)));
  const start = [paragraph(way.summary, "muted"), ...warnings(way.warnings), paragraph(way.start)];
  const end = [make("p", "", make("strong", "", way.end)), paragraph(way.if_full)];
  return make("section", "", head, ...start, steps.length && make("ol", "", ...steps), ...end);
}

// `home` is where the map was tapped, if it was.
function show(number, home, street) {
  const piece = pieces[number];
  const refusal = number === NO_ROUTE ? words.finder_no_route : words.finder_outside;
  const title = make("h2", "", piece ? `${piece.area} · ${piece.name}` : [street, refusal].filter(Boolean).join(": "));
  const about = piece ? [paragraph(piece.path ? words.finder_check_map : piece.who), ...warnings(piece.warnings)] : [];
  byId("top").replaceChildren(title, ...about);
  const orders = piece ? [...piece.ways.map(order), paragraph(piece.bus), paragraph(words.keep_to_it, "muted")] : [];
  byId("orders").replaceChildren(...orders.filter(Boolean));
  byId("matches").replaceChildren();
  byId("count").textContent = "";
  byId("views").hidden = !piece;
  Object.assign(map, { piece, home });
  if (piece) map.fit(piece.path ? piece.box : piece.whole);
  map.redraw();
  title.tabIndex = -1;
  title.focus({ preventScroll: true });
  title.scrollIntoView();
}

function tapped(at) {
  const near = (piece) => Math.hypot(piece.at[0] - at[0], piece.at[1] - at[1]) * map.scale < FINGER_PIXELS;
  const counted = data.entries.filter((entry) => pieces[entry[2]]?.path === "" && near(pieces[entry[2]]));
  const number = map.lands.findIndex((land) => map.covers(land, at));
  if (number < 0 && counted.length) list(counted);
  else show(number >= 0 ? number : !data.hazard || map.covers(map.hazard, at) ? NO_ROUTE : NOT_LEAVING, at);
}

function list(found) {
  const items = found.slice(0, MOST_MATCHES).map(([street, label, number]) => {
    const choice = make("button", "", pieces[number] ? `${label} · ${pieces[number].area}` : label);
    Object.assign(choice, { type: "button", onclick: () => show(number, null, street) });
    return make("li", "", choice);
  });
  byId("matches").replaceChildren(...items);
  byId("count").textContent = found.length ? words.finder_matches.replace("{count}", found.length) : words.finder_none;
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss");
const keys = data.entries.map((entry) => folded(entry[0]));

// A house number is passed over, unless some street has it in its name.
function search() {
  const typed = folded(byId("street").value).split(/[\s,.]+/).filter(Boolean);
  const having = (parts) => data.entries.filter((_, i) => parts.length && parts.every((part) => keys[i].includes(part)));
  const found = having(typed);
  list(found.length ? found : having(typed.filter((part) => !/^#?\d/.test(part))));
  if (!typed.length) byId("count").textContent = "";
}

const map = new RouteMap(document.querySelector("canvas"), data, tapped);
document.querySelector("canvas").map = map;
byId("street").addEventListener("input", search);
document.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  search();
  const choices = byId("matches").querySelectorAll("button");
  if (choices.length === 1) choices[0].click();
  else choices[0]?.focus();
});
byId("in").onclick = () => map.zoom(1.8);
byId("out").onclick = () => map.zoom(1 / 1.8);
byId("close").onclick = () => map.fit(map.piece.box);
byId("whole").onclick = () => map.fit(map.piece.whole);
