
// Local trees: the recombinations along the reference, and the tree at a chosen place. Follows report.js.

const TRACK = { width: 1000, height: 70 };
const LEAF_ROW = 14;

const placeName = ([sequence, position]) => `${figures.local.sequences[sequence]}:${number(position)}`;

// A node is as far from the leaves as the most branches that lead down from it.
function showLocalTree(place) {
  const { edges, genomes, places, reference, elsewhere } = figures.local;
  const below = new Map(), hasParent = new Set();
  for (const [left, right, parent, child] of edges) {
    if (left > place || place >= right) continue;
    below.set(parent, [...(below.get(parent) ?? []), child]);
    hasParent.add(child);
  }
  const order = [], stack = [...below.keys()].filter((node) => !hasParent.has(node));
  while (stack.length) {
    order.push(stack.pop());
    stack.push(...(below.get(order.at(-1)) ?? []));
  }
  const height = new Map(), y = new Map();
  let leaves = 0;
  for (const node of order.reverse()) {
    const own = below.get(node) ?? [];
    height.set(node, own.length && largest(own.map((child) => height.get(child) + 1)));
    y.set(node, own.length ? sum(own.map((child) => y.get(child))) / own.length : LEAF_ROW * ++leaves);
  }
  const step = 640 / largest([...height.values()]);
  const x = (node) => 650 - step * height.get(node);
  const d = [...below].flatMap(([parent, own]) => own.map(
    (child) => `M${x(parent)} ${y.get(parent)}V${y.get(child)}H${x(child)}`)).join("");
  const mark = (node) => (below.has(node)
    ? svg("circle", { cx: x(node), cy: y.get(node), r: 3 }, svg("title", {}, genomes[node]))
    : svg("text", { x: x(node) + 5, y: y.get(node) + 4 }, genomes[node]));
  byId("local-tree").replaceChildren();
  filled(byId("local-tree"), { width: 960, height: LEAF_ROW * (leaves + 1) }, [svg("path", { d }), ...order.map(mark)]);
  byId("cursor").setAttribute("d", `M${((place + 0.5) * TRACK.width) / places.length} 0V${TRACK.height}`);
  byId("place").value = place;
  byId("place-note").textContent = `The tree at ${placeName(places[place])} of ${reference}. Click or slide to `
    + "choose another place. Branch lengths mean nothing, and a dot names its ancestor when pointed at."
    + (elsewhere ? ` ${number(elsewhere)} recombinations lie in sequence that ${reference} lacks.` : "");
}

function showLocalTrees() {
  const { bars, places } = figures.local, { width, height } = TRACK, most = largest(bars);
  const columns = bars.map((count, at) => svg("rect", {
    class: "recombination", x: (at * width) / bars.length, width: (0.85 * width) / bars.length,
    y: height * (1 - count / most), height: (height * count) / most,
  }, svg("title", {}, `${number(count)} recombinations`)));
  filled(byId("track"), { viewBox: `0 0 ${width} ${height + 16}` }, [
    ...columns,
    svg("path", { id: "cursor" }),
    svg("text", { x: 0, y: height + 13 }, placeName(places[0])),
    svg("text", { x: width / 2, y: height + 13, "text-anchor": "middle" }, `tallest bar: ${number(Math.max(...bars))}`),
    svg("text", { x: width, y: height + 13, "text-anchor": "end" }, placeName(places.at(-1))),
  ]);
  byId("track").onclick = (event) => {
    const frame = byId("track").getBoundingClientRect();
    const place = Math.floor(((event.clientX - frame.left) / frame.width) * places.length);
    showLocalTree(Math.min(Math.max(place, 0), places.length - 1));
  };
  byId("place").max = places.length - 1;
  byId("place").oninput = (event) => showLocalTree(Number(event.target.value));
  byId("local").hidden = false;
  showLocalTree(places.length >> 1);
}

if (figures.local) showLocalTrees();
