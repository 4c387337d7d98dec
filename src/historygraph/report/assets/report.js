// Draws the report from its embedded figures. Input only ever becomes text nodes, never markup.
"use strict";

const figures = JSON.parse(document.getElementById("figures").textContent);
const { branches, kinds } = figures;
const PAGE = 20; // events shown at first
const INDELS = ["insertion", "deletion"];

const byId = (id) => document.getElementById(id);
const formatter = new Intl.NumberFormat("en-US");
const number = (value) => (value === undefined ? "" : formatter.format(value));
const spoken = (kind) => kind.replaceAll("_", " ");
const ownName = (name, genome) => (name.startsWith(`${genome}.`) ? name.slice(genome.length + 1) : name);
const shortName = (name, genome) => ownName(name, genome).replace(/^chr_?(?=.)/, "");
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 1);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("plot").namespaceURI, tag), attributes, children);
const numberCell = (value) => html("td", { class: "number" }, number(value));
const nameCell = (text) => html("td", { class: "name", title: text }, text);
const key = (kind) => html("span", { class: `key ${kind}` }, spoken(kind));

function replaceRows(parent, rows) {
  parent.replaceChildren();
  for (const row of rows) parent.append(row);
}

// Parts are [class, size] pairs, and `whole` is the size that fills the bar.
function bar(parts, whole) {
  const pieces = parts.filter(([, size]) => size > 0).map(([name, size]) => {
    const piece = html("span", { class: name, title: `${spoken(name)}: ${number(size)}` });
    piece.style.width = `${(100 * size) / whole}%`;
    return piece;
  });
  return html("div", { class: "bar" }, ...pieces);
}

// The heading, the costs and the warnings

function showHeading() {
  const facts = [figures.inputs.join(", "), `historygraph ${figures.release}`, `seed ${figures.seed}`];
  byId("origin").append(facts.filter(Boolean).join(" · "));
  if (figures.inputs.length) document.title = `${figures.inputs[0]} · ${document.title}`;
  byId("doubts").hidden = !figures.doubts.length;
  replaceRows(byId("reasons"), figures.doubts.map((text) => html("li", {}, text[0].toUpperCase() + text.slice(1))));
  const count = figures.notices.length;
  if (count) {
    byId("origin").append(" · ", html("a", { href: "#warnings" }, `${count} warning${count > 1 ? "s" : ""}`));
  }
  replaceRows(byId("notices"), (count ? figures.notices : ["None."]).map((text) => html("li", {}, text)));
}

function costCard(kind) {
  const cost = figures.summary[kind];
  const bound = figures.summary.lower_bound[kind];
  const gap = cost - bound;
  const share = gap > 0 ? ` (${Number(((100 * gap) / cost).toPrecision(2))}%)` : "";
  return html("div", { id: kind },
    html("strong", {}, number(cost)), kind,
    bar([["proven", bound], ["gap", gap]], cost),
    html("span", { class: "note" }, `lower bound ${number(bound)}, gap ${number(gap)}${share}`));
}

function showCosts() {
  const { optimal, components, conditions } = figures.summary;
  const given = ["that tree", ...conditions].join(" and ");
  const proven = components && components.count
    ? `${number(components.optimal)} of ${number(components.count)} components are proven optimal. ` : "";
  byId("costs").append(
    ...(figures.hasBases ? [costCard("substitutions")] : []),
    costCard("rearrangements"),
    html("div", {},
      html("strong", {}, optimal ? "Optimal" : "Not proven optimal"),
      html("span", { class: "note" }, `${proven}The bounds hold for the problem that was solved: `
        + (figures.local ? "along local trees, for any history at all."
          : `with a tree, for ${given}.`))));
}

// What the tree, the painting and the tables share

function childrenOf(nodes) {
  const below = nodes.map(() => []);
  nodes.forEach(({ parent }, node) => parent !== null && below[parent].push(node));
  return below;
}

const children = childrenOf(branches);
const hasTree = children.some((below) => below.length);
const hasGenomes = hasTree || figures.local;

// Each ancestor's row lies among those of its children. Parents come first in `nodes`.
function rowsOfNodes(nodes) {
  const children = childrenOf(nodes), size = nodes.map(() => 1);
  for (let node = nodes.length - 1; node >= 0; node--) {
    if (nodes[node].parent !== null) size[nodes[node].parent] += size[node];
  }
  const top = [], row = [];
  let free = 0;
  nodes.forEach(({ parent }, node) => {
    if (parent === null) [top[node], free] = [free, free + size[node]];
    let next = row[node] = top[node];
    children[node].forEach((child, index) => {
      if (index === children[node].length >> 1) row[node] = next++;
      [top[child], next] = [next, next + size[child]];
    });
  });
  return row;
}

// Each kind, with the number of its confident events and of the rest.
const kindCounts = (branch) => kinds.map(
  (kind, index) => [kind, branch.confident[index], branch.kinds[index] - branch.confident[index]]);

const numberColumn = (title, field) => ({ title, numeric: true, cell: (row) => numberCell(row[field]) });
const heading = (column, content) => html("th", { class: column.numeric ? "number" : "" }, content);

// The synteny plot

function segments(name, ends) {
  let d = "";
  for (let at = 0; at < ends.length; at += 4) {
    d += `M${ends[at]} ${figures.grid - ends[at + 1]}L${ends[at + 2]} ${figures.grid - ends[at + 3]}`;
  }
  return svg("path", { class: name, d });
}

// Drawn from left to right. A thread's name is shown where it fits, without its genome's and without "chr".
function axis(threads, genome, role, transform, side) {
  const labels = threads.map(([thread, from, to]) => {
    const name = figures.threads[thread];
    const short = shortName(name, genome);
    const text = to < from ? `−${short}` : short;
    const fits = 25 * (text.length + 1) < Math.abs(to - from);
    return fits && svg("text", { x: (from + to) / 2, y: 14 + 40 * side }, text, svg("title", {}, name));
  });
  const title = { class: "title", x: figures.grid / 2, y: 16 + 110 * side };
  return svg("g", { transform }, svg("text", title, `${genome} (${role})`), ...labels.filter(Boolean));
}

function showPlot(node) {
  const branch = branches[node], { plot } = branch, { grid } = figures;
  const cuts = (threads) => [...new Set([0, grid, ...threads.flatMap(([, from, to]) => [from, to])])];
  const edges = [
    ...cuts(plot.x).map((x) => `M${x} 0V${grid}`),
    ...cuts(plot.y).map((y) => `M0 ${grid - y}H${grid}`),
  ];
  byId("plot").setAttribute("viewBox", `-150 -10 ${grid + 160} ${grid + 160}`);
  byId("plot").replaceChildren(
    svg("path", { class: "edges", d: edges.join("") }),
    segments("specks", plot.specks),
    segments("forward", plot.forward),
    segments("reversed", plot.reversed),
    axis(plot.x, branches[branch.parent].name, "parent", `translate(0 ${grid})`, 1),
    axis(plot.y, branch.name, "child", `translate(0 ${grid}) rotate(-90)`, -1));
  replaceRows(byId("kinds").tBodies[0], kindCounts(branch).filter(([, sure, rest]) => sure + rest).map(
    ([kind, ...counts]) => html("tr", {}, html("td", {}, key(kind)), ...counts.map(numberCell))));
  byId("plot-note").textContent = "Grey lines bound the longest threads. The genome with more threads is "
    + "ordered and turned to follow the other, and “−” marks a turned thread. "
    + (plot.omitted ? `The ${number(plot.omitted)} shortest segments are not drawn. ` : "")
    + (figures.omittedPlots ? `The ${number(figures.omittedPlots)} least rearranged branches have no plot.` : "");
  byId("plot-branch").value = node;
  markPlotted();
}

function markPlotted() {
  document.querySelector(".chosen")?.classList.remove("chosen");
  document.querySelector(`#branches [data-node="${byId("plot-branch").value}"]`)?.classList.add("chosen");
}

const branchName = (node) => {
  const { name, parent } = branches[node];
  return parent === null ? name : `${branches[parent].name} → ${name}`;
};

// The plot starts on the branch with the most confident events other than indels.
function offerPlots() {
  const nodes = [...branches.keys()].filter((node) => branches[node].plot);
  byId("synteny").hidden = !nodes.length;
  if (!nodes.length) return;
  replaceRows(byId("plot-branch"), nodes.map((node) => new Option(branchName(node), node)));
  byId("plot-branch").onchange = (event) => showPlot(Number(event.target.value));
  const busy = (node) => sum(branches[node].confident.filter((_, kind) => !INDELS.includes(kinds[kind])));
  showPlot(nodes.reduce((best, node) => (busy(node) > busy(best) ? node : best)));
}

// The table of events

const place = (where) => (where ? `${figures.threads[where[0]]}:${where[1]}-${where[2]}` : "");
const kindOf = (event) => kinds[event.kind];
const evidence = (event) => (event.unaligned ? "unaligned" : "observed") + (event.unpolarised ? " *" : "");
const textColumn = (title, value) => ({ title, value, cell: (event) => nameCell(value(event)) });
const sortedNumbers = (title, field) => ({ ...numberColumn(title, field), value: (event) => event[field] });
const eventColumns = [
  textColumn("Branch", (event) => (event.branch === null ? "" : branchName(event.branch))),
  { title: "Kind", value: kindOf, cell: (event) => html("td", {}, key(kindOf(event))) },
  sortedNumbers(`Length (${figures.unit})`, "length"),
  sortedNumbers("Cost", "cost"),
  textColumn("In the parent", (event) => place(event.parent)),
  textColumn("In the child", (event) => place(event.child)),
  textColumn("Evidence", evidence),
  textColumn("Confident", (event) => (event.confident ? "yes" : "no")),
];
const view = { column: eventColumns[2], direction: -1, shown: PAGE };
const collator = new Intl.Collator("en", { numeric: true });

function showEvents() {
  const passes = (id, value) => byId(id).value === "" || Number(byId(id).value) === value;
  const { value, numeric } = view.column;
  const compare = numeric ? (one, other) => one - other : collator.compare;
  const events = figures.events
    .filter((event) => passes("event-branch", event.branch) && passes("event-kind", event.kind))
    .filter((event) => passes("event-confident", Number(event.confident)))
    .sort((one, other) => view.direction * compare(value(one), value(other)));
  const shown = events.slice(0, view.shown);
  replaceRows(byId("events").tBodies[0],
    shown.map((event) => html("tr", {}, ...eventColumns.map((column) => column.cell(event)))));
  eventColumns.forEach((column, index) => byId("events").tHead.rows[0].cells[index].setAttribute(
    "aria-sort", column !== view.column ? "none" : view.direction > 0 ? "ascending" : "descending"));
  byId("more").hidden = shown.length === events.length;
  byId("event-note").textContent = [
    `${number(shown.length)} of ${number(events.length)} shown. Coordinates are 0-based and half-open.`,
    figures.eventCount > figures.events.length
      && `Of all ${number(figures.eventCount)} events, this page holds the ${number(figures.largestEvents)} `
      + "largest and the largest of each kind on each branch; “hg events” lists all.",
    shown.some((event) => event.unpolarised) && "* May have happened, backwards, on the root’s other branch.",
  ].filter(Boolean).join(" ");
}

function offerEvents() {
  const change = (changes) => {
    Object.assign(view, { shown: PAGE }, changes);
    showEvents();
  };
  const offer = (id, field, name) => {
    const values = new Set(figures.events.map((event) => event[field]).filter((value) => value !== null));
    const options = [...values].sort((a, b) => a - b).map((value) => new Option(name(value), value));
    replaceRows(byId(id), [new Option("all", ""), ...options]);
    byId(id).onchange = () => change({});
  };
  offer("event-branch", "branch", branchName);
  offer("event-kind", "kind", (kind) => spoken(kinds[kind]));
  if (!figures.events.some((event) => event.confident)) byId("event-confident").value = "";
  byId("event-confident").onchange = () => change({});
  byId("events").tHead.append(html("tr", {}, ...eventColumns.map((column) => {
    const button = html("button", { type: "button" }, column.title);
    const first = column.numeric ? -1 : 1;
    button.onclick = () => change({ column, direction: column === view.column ? -view.direction : first });
    return heading(column, button);
  })));
  byId("more").onclick = () => change({ shown: 5 * view.shown });
  showEvents();
}

showHeading();
showCosts();
offerPlots();
offerEvents();
