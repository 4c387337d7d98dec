
// The tree, with a row of the table for each node. A large one is folded and searched. Follows report.js.

const ROW = 26; // pixels, as --row in report.css
const TREE_WIDTH = 180; // pixels
const FOLDED_WIDTH = 280;
const MOST_UNFOLDED = 200; // rows. A larger tree starts with those of its largest clades.
const FIRST_ROWS = 60;
const MOST_FOUND = 30; // matches of a search that are shown
const LEAST_SEARCHED = 30; // rows

const isFolded = branches.length > MOST_UNFOLDED;
const leavesBelow = children.map((below) => (below.length ? 0 : 1));
for (let node = branches.length - 1; node >= 0; node--) {
  if (branches[node].parent !== null) leavesBelow[branches[node].parent] += leavesBelow[node];
}
// The nodes that have a row, with all their ancestors, and those of them that a search has found.
const tree = { shown: new Set(), found: new Set(), columns: [] };

function overview() {
  const nodes = [...branches.keys()];
  return isFolded ? nodes.sort((one, other) => leavesBelow[other] - leavesBelow[one]).slice(0, FIRST_ROWS) : nodes;
}

function showOnly(nodes) {
  tree.shown.clear();
  for (let node of nodes) {
    for (; node !== null && !tree.shown.has(node); node = branches[node].parent) tree.shown.add(node);
  }
  showBranches();
}

// `nodes` have their parents as indices among themselves, and `row` is where each stands.
function showTree(nodes, row) {
  const epoch = [];
  nodes.forEach(({ parent }, node) => (epoch[node] = parent === null ? 0 : epoch[parent] + 1));
  const step = Math.min(30, (isFolded ? FOLDED_WIDTH : TREE_WIDTH) / largest(epoch));
  const width = Math.ceil(step * largest(epoch)) + 16;
  const x = (node) => 6 + step * epoch[node];
  const y = (node) => ROW * (row[node] + 1.5);
  const strokes = { leader: "", lines: "", nodes: "" };
  nodes.forEach(({ parent, isAncestor }, node) => {
    strokes.leader += `M${x(node)} ${y(node)}H${width}`;
    if (parent !== null) strokes.lines += `M${x(parent)} ${y(parent)}V${y(node)}H${x(node)}`;
    if (isAncestor) strokes.nodes += `M${x(node)} ${y(node)}h0`;
  });
  byId("tree").replaceChildren(...Object.entries(strokes).map(([name, d]) => svg("path", { class: name, d })));
  filled(byId("tree"), { width, height: ROW * (nodes.length + 1) }, []);
}

// A column of bars on a scale of its own, so that indels do not hide the rarer events.
function barColumn(title, wanted, confident) {
  const parts = (branch) => kindCounts(branch).filter(([kind]) => wanted(kind))
    .map(([kind, sure, rest]) => [kind, confident ? sure : rest]);
  const total = (branch) => sum(parts(branch).map(([, count]) => count));
  const whole = largest(branches.map(total));
  const counted = (branch) => [html("span", { class: "number" }, number(total(branch))), bar(parts(branch), whole)];
  return { title, cell: (branch) => html("td", {}, html("div", { class: "counted" }, ...counted(branch))) };
}

// A button with the clade's size. It shows all the node's children, or if they are shown hides the clade.
function foldCell(node) {
  if (!children[node].length) return html("td", {});
  const isOpen = children[node].every((child) => tree.shown.has(child));
  const button = html("button", { type: "button", "aria-expanded": isOpen }, number(leavesBelow[node]));
  button.onkeydown = (event) => event.stopPropagation();
  button.onclick = (event) => {
    event.stopPropagation();
    const changing = [...children[node]];
    for (const below of changing) {
      if (!isOpen) tree.shown.add(below);
      else if (tree.shown.delete(below)) changing.push(...children[below]);
    }
    showBranches();
    rowOf(node).querySelector("button").focus();
  };
  return html("td", { class: "number" }, button);
}

const rowOf = (node) => document.querySelector(`#branches [data-node="${node}"]`);

function branchRow(node) {
  const roles = [children[node].length && "ancestor", tree.found.has(node) && "found"].filter(Boolean);
  const line = html("tr", { class: roles.join(" "), "data-node": node },
    ...tree.columns.map((column) => column.cell(branches[node], node)));
  if (branches[node].plot) {
    line.tabIndex = 0;
    line.onclick = () => showPlot(node);
    line.onkeydown = (event) => event.key === "Enter" && showPlot(node);
  }
  return line;
}

function showBranches() {
  const shown = [...tree.shown].sort((one, other) => one - other);
  const indexOf = new Map(shown.map((node, index) => [node, index]));
  const nodes = shown.map((node) => (
    { parent: indexOf.get(branches[node].parent) ?? null, isAncestor: children[node].length > 0 }));
  const row = rowsOfNodes(nodes), inOrder = [];
  shown.forEach((node, index) => (inOrder[row[index]] = branchRow(node)));
  replaceRows(byId("branches").tBodies[0], inOrder);
  if (hasTree) showTree(nodes, row);
  markPlotted();
  byId("show-all").hidden = shown.length === branches.length;
  byId("tree-note").textContent = `${number(shown.length)} of ${number(branches.length)} rows.`
    + (isFolded && hasTree ? " Click a number of leaves to unfold or fold that clade." : "");
}

// Shows the genomes whose names hold the text, each with its line of descent. A whole name finds only itself.
function search(text) {
  const wanted = text.trim().toLowerCase();
  const where = (test) => [...branches.keys()].filter((node) => test(branches[node].name.toLowerCase()));
  const exact = where((name) => name === wanted);
  const matches = exact.length || !wanted ? exact : where((name) => name.includes(wanted));
  const found = matches.slice(0, MOST_FOUND);
  tree.found = new Set(found);
  showOnly(found.length ? found : overview());
  byId("found").textContent = !wanted ? ""
    : `${number(matches.length)} found${matches.length > MOST_FOUND ? `, of which ${MOST_FOUND} are shown` : ""}.`;
  const frame = byId("tree-frame"), first = frame.querySelector(".found");
  frame.scrollTop = first ? first.offsetTop - frame.clientHeight / 2 : 0;
}

function offerBranches() {
  // A folded tree is wide, and needs the room of columns that say nothing.
  const hasThreads = hasGenomes && (!isFolded || branches.some(({ threads }) => threads > 1));
  tree.columns = [
    { title: hasGenomes ? "Genome" : "Thread", cell: (branch) => nameCell(branch.name) },
    isFolded && hasTree && { title: "Leaves", numeric: true, cell: (_, node) => foldCell(node) },
    figures.hasBases && numberColumn("Substitutions", "substitutions"),
    numberColumn("Rearrangements", "rearrangements"),
    barColumn("Confident indels", (kind) => INDELS.includes(kind), true),
    barColumn("Confident others", (kind) => !INDELS.includes(kind), true),
    barColumn("The rest", () => true, false),
    hasGenomes && numberColumn("Length", "length"),
    hasThreads && numberColumn("Threads", "threads"),
    hasThreads && numberColumn("N50", "n50"),
  ].filter(Boolean);
  byId("branches").tHead.append(html("tr", {}, ...tree.columns.map((column) => heading(column, column.title))));
  const present = kinds.filter((_, kind) => branches.some((branch) => branch.kinds[kind]));
  byId("legend").append(...present.map(key));
  if (!hasTree) byId("tree").remove();
  if (!hasGenomes) byId("tree-title").textContent = "Threads, and the events that end in each";
  byId("tree-tools").hidden = branches.length < LEAST_SEARCHED;
  byId("search").oninput = (event) => search(event.target.value);
  byId("show-all").onclick = () => showOnly(branches.keys());
  showOnly(overview());
}

offerBranches();
