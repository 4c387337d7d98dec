
// The chromosomes of each genome in the colours of the reference's, along the tree. Follows report.js.

// Neighbours differ in hue and in lightness. There are as many as MOST_PAINTS in paints.py.
const PALETTE = [
  "#d7263d", "#3f7fd0", "#f6c915", "#2e9e4f", "#f58231", "#7b3fa8", "#5fd4e8", "#f2a3c7",
  "#8c5a2b", "#b5dd4a", "#1b2f7a", "#e040c8", "#0f8584", "#ffd3a1", "#7d1128", "#c4b0f0",
  "#808000", "#a6f0c6", "#fa8072", "#14532d", "#aacdf5", "#c99a3c", "#3d3d46", "#fff3a0",
  "#a8326e", "#00c49a", "#5b5bf0", "#b8480f", "#7fa37a", "#43174f", "#d9a9a0", "#3f6378",
  "#5ee04a", "#b56ae8", "#4d3319", "#00a6f0", "#ff5c93", "#c9c98a", "#8a7ba3", "#96635f",
];
// For bands. The eye tells few greens apart, so the steps are wide there.
const HUES = [355, 8, 22, 35, 47, 58, 80, 105, 140, 162, 180, 192, 207, 220, 240, 258, 275, 295, 318, 335];
const OTHER_PAINT = "#9aa1aa";
// All in pixels.
const SHEET = { width: 1100, note: 104, heading: 136, tree: 130 };
const UPRIGHT = { tallest: 140, lowest: 44, pitch: 31, leastPitch: 17, shortest: 9, stacked: 10, gap: 1.5, margin: 13 };
const LYING = { row: 36, thickness: 20, gap: 3 };
const THINNEST = 0.6; // a shorter thread is left out
const OUTSIZED = 4; // times the median length. Such a genome, usually one with vast gaps, does not set the scale.
const MOST_UPRIGHT = 60; // genomes. More start out lying, to keep the page short.

const { painting } = figures;

function paintColour(paint) {
  const count = painting.paints.length;
  if (paint === count) return OTHER_PAINT;
  const hue = HUES[Math.floor((HUES.length * paint) / count)];
  // Bands run through the rainbow, so that their order shows.
  return painting.banded ? `hsl(${hue} 68% ${paint % 2 ? 70 : 44}%)` : PALETTE[paint];
}

// Black or white, whichever reads better on a paint.
function inkOn(paint) {
  const { style } = html("span", {});
  style.color = paintColour(paint);
  const [red, green, blue] = style.color.match(/\d+/g);
  return 0.299 * red + 0.587 * green + 0.114 * blue > 135 ? "#111" : "#fff";
}

const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function amount(size) {
  if (figures.unit === "markers") return counted(size, "marker");
  const [unit, name] = [[1e9, "Gb"], [1e6, "Mb"], [1e3, "kb"]].find(([unit]) => size >= unit) ?? [1, "bp"];
  return `${Number((size / unit).toPrecision(3))} ${name}`;
}

// A range, no more exactly than the cells know it.
function roughRange(start, end) {
  const [unit, name] = [[1e6, " Mb"], [1e3, " kb"]].find(([unit]) => 100 * painting.cell >= unit) ?? [1, ""];
  if (unit === 1 || figures.unit === "markers") return `${number(start + 1)}–${number(end)}`;
  const digits = Math.max(0, -Math.floor(Math.log10(painting.cell / unit)));
  return `${(start / unit).toFixed(digits)}–${(end / unit).toFixed(digits)}${name}`;
}

// The reference's own names if all are short. Otherwise numbers, which the legend explains.
function paintLabels() {
  const reference = painting.genomes[painting.reference].name;
  const names = painting.paints.map(([name]) => shortName(name, reference));
  const useNames = !painting.banded && names.every((name) => name.length <= 3);
  const meaning = ([name, start, end]) => (painting.banded ? roughRange(start, end) : ownName(name, reference));
  return painting.paints.map((paint, index) => ({
    text: useNames ? names[index] : String(index + 1),
    meaning: useNames ? "" : meaning(paint),
    ink: inkOn(index),
  }));
}

// Threads go in the order of the reference, each where its longest segment of its main paint lies.
function inReferenceOrder(threads) {
  const place = (thread) => thread.segments.filter((segment) => segment[2] === thread.paint)
    .sort((one, other) => other[1] - other[0] - (one[1] - one[0]))[0]?.[3] ?? 0;
  const paint = (thread) => (thread.paint < 0 ? painting.paints.length + 1 : thread.paint);
  return [...threads].sort((one, other) => paint(one) - paint(other) || place(one) - place(other));
}

// Each layout returns a row's height, and a box for each thread that fits into the `width`.

// Long threads stand side by side. The short ones are stacked in columns after them, and so is all of a draft.
function uprightRow(genome, scale, width) {
  const { lowest, shortest, stacked, gap, margin, leastPitch } = UPRIGHT;
  const extent = (thread) => scale * thread.length;
  const visible = genome.threads.filter((thread) => extent(thread) >= THINNEST);
  const height = Math.max(lowest, largest(visible.map(extent)));
  const long = visible.filter((thread) => extent(thread) >= shortest).slice(0, Math.floor(width / leastPitch) - 4);
  const isDraft = sum(long.map(({ length }) => length)) < genome.length / 4;
  const tall = isDraft ? [] : long;

  // The longest of the others that fit, if a fifth of each column stays empty.
  const columnsFor = (thread) => (extent(thread) + gap) / (0.8 * height);
  let room = Math.floor((width - leastPitch * tall.length) / stacked);
  const short = visible.slice(tall.length).filter((thread) => (room -= columnsFor(thread)) >= 0);
  const columns = Math.ceil(sum(short.map(columnsFor)));
  const pitch = Math.min(UPRIGHT.pitch, (width - stacked * columns) / (tall.length || 1));
  const stackPitch = Math.min(UPRIGHT.pitch - stacked, (width - pitch * tall.length) / (columns || 1));

  const boxes = inReferenceOrder(tall).map((thread, index) => (
    { thread, x: index * pitch, y: margin + height - extent(thread), thickness: 0.7 * pitch, named: true }));
  let x = tall.length * pitch, used = 0;
  for (const thread of inReferenceOrder(short)) {
    if (used && used + extent(thread) > height) [x, used] = [x + stackPitch, 0];
    if (x + stacked > width) break;
    boxes.push({ thread, x, y: margin + height - used - extent(thread), thickness: 0.7 * stackPitch });
    used += extent(thread) + gap;
  }
  return { height: height + 2 * margin, boxes };
}

// Threads lie end to end, and share a tenth of the width for the gaps between them.
function lyingRow(genome, scale, width) {
  const visible = genome.threads.filter((thread) => scale * thread.length >= THINNEST);
  const gap = Math.min(LYING.gap, (0.1 * width) / visible.length);
  let x = 0;
  const boxes = inReferenceOrder(visible).map((thread) => {
    const box = { thread, x, y: (LYING.row - LYING.thickness) / 2, thickness: LYING.thickness };
    x += scale * thread.length + gap;
    return box;
  });
  return { height: LYING.row, boxes };
}

// Where a thread's drawing starts. A circle is opened where it comes nearest to the reference's start.
function openingOf(thread, turned) {
  if (!thread.circle || !thread.segments.length) return turned ? thread.start + thread.length : thread.start;
  const [first] = [...thread.segments].sort((one, other) => one[2] - other[2] || one[3] - other[3]);
  return first[turned ? 1 : 0];
}

function drawThread(genome, { thread, x, y, thickness, named }, scale, upright, labels) {
  const turned = thread.backwards && (genome.ancestor || thread.circle || !upright);
  const opening = openingOf(thread, turned);
  const rounded = (value) => Math.round(100 * value) / 100;
  const box = (from, size) => (upright
    ? { x: 0, y: rounded(from), width: thickness, height: rounded(size) }
    : { x: rounded(from), y: 0, width: rounded(size), height: thickness });
  const extent = scale * thread.length;
  const radius = thread.circle ? 0 : Math.min(thickness / 3, extent / 3);
  const about = `${thread.name}, ${amount(thread.length)}${thread.circle ? ", a circle" : ""}`
    + (turned ? ", drawn turned" : "");
  const paints = svg("g", {}, svg("rect", { class: "blank", ...box(0, extent) }, svg("title", {}, about)));
  paints.style.clipPath = `inset(0 round ${radius}px) fill-box`;
  const texts = [];
  for (const [start, end, paint, low, high] of thread.segments) {
    const from = scale * (((turned ? opening - end : start - opening) + thread.length) % thread.length);
    const size = scale * (end - start);
    const [name, least, most] = painting.paints[paint] ?? [];
    const source = name === undefined ? "other sequences of the reference"
      : `${name}, within about ${roughRange(Math.max(low, least), Math.min(high, most))}`;
    paints.append(svg("rect", { ...box(from, size), fill: paintColour(paint), "data-paint": paint },
      svg("title", {}, `${about}\n${roughRange(start, end)} is from ${source}`)));
    const label = labels[paint];
    const [wide, tall] = upright ? [thickness, size] : [size, thickness];
    if (label && tall >= 9 && wide >= 5.5 * label.text.length + (upright ? 0 : 3)) {
      const [across, along] = [thickness / 2, from + size / 2];
      texts.push(svg("text", { x: upright ? across : along, y: upright ? along : across, fill: label.ink }, label.text));
    }
  }
  const name = shortName(thread.name, genome.name);
  if (named && name.length <= 3) texts.push(svg("text", { class: "own", x: thickness / 2, y: extent + 8 }, name));
  const outline = svg("rect", { class: extent < UPRIGHT.shortest ? "outline faint" : "outline", ...box(0, extent), rx: radius });
  return svg("g", { class: "thread", transform: `translate(${rounded(x)} ${rounded(y)})` }, paints, outline, ...texts);
}

function drawHeading(genome, remarks, y) {
  const name = genome.name.length > 19 ? `${genome.name.slice(0, 8)}…${genome.name.slice(-10)}` : genome.name;
  const facts = [counted(genome.threadCount, "thread"), ...remarks].filter(Boolean).join(" · ");
  return [
    svg("text", { class: genome.ancestor ? "genome ancestor" : "genome", y: y - 1 }, name,
      svg("title", {}, `${genome.name}, ${amount(genome.length)}`)),
    svg("text", { class: "aside", y: y + 12 }, facts),
  ];
}

function drawLeftOut(genome, boxes, y) {
  const count = genome.threadCount - boxes.length;
  if (!count) return [];
  const share = 1 - sum(boxes.map(({ thread }) => thread.length)) / (genome.length || 1);
  const lines = [`${number(count)} not drawn`, `${percent(share)} of its length`];
  return lines.map((text, line) => svg("text", { class: "aside left-out", y: y - 1 + 13 * line }, text));
}

function drawPaintedTree(middle, width) {
  const { genomes } = painting, depth = [];
  genomes.forEach(({ parent }, node) => (depth[node] = parent === null ? 0 : depth[parent] + 1));
  const x = (node) => 5 + ((width - 20) * depth[node]) / largest(depth);
  const strokes = { leader: "", lines: "", nodes: "" };
  genomes.forEach(({ parent, ancestor }, node) => {
    strokes[ancestor ? "leader" : "lines"] += `M${x(node)} ${middle[node]}H${width - 6}`;
    if (parent !== null) strokes.lines += `M${x(parent)} ${middle[parent]}V${middle[node]}H${x(node)}`;
    if (ancestor) strokes.nodes += `M${x(node)} ${middle[node]}h0`;
  });
  return Object.entries(strokes).map(([name, d]) => svg("path", { class: name, d }));
}

// A bar of a round length, of up to 60 pixels.
function drawScale(scale, upright) {
  const power = 10 ** Math.floor(Math.log10(Math.max(60 / scale, 1)));
  const size = power * ([5, 2].find((factor) => factor * power * scale <= 60) ?? 1);
  const extent = size * scale;
  return upright
    ? [svg("path", { d: `M0 0h6m-3 0v${extent}m-3 0h6` }), svg("text", { class: "aside", x: 10, y: extent / 2 + 4 }, amount(size))]
    : [svg("path", { d: `M0 0v6m0 -3h${extent}m0 -3v6` }), svg("text", { class: "aside", x: extent + 6, y: 7 }, amount(size))];
}

function showPainting(labels) {
  const { genomes } = painting, upright = byId("paint-layout").value === "upright";
  const treeWidth = hasTree ? SHEET.tree : 0;
  const left = treeWidth + SHEET.heading, width = SHEET.width - left - SHEET.note;
  const fittingScale = ({ threads, length }) => (
    upright ? UPRIGHT.tallest / (threads[0]?.length ?? 1) : (0.9 * width) / (length || 1));
  const median = genomes.map(({ length }) => length).sort((one, other) => one - other)[genomes.length >> 1];
  const commonScale = Math.min(...genomes.filter(({ length }) => length <= OUTSIZED * median).map(fittingScale));
  const moved = (x, y, parts) => svg("g", { transform: `translate(${x} ${y})` }, ...parts);
  const row = rowsOfNodes(genomes), middle = [], parts = [];
  let top = upright ? 0 : 14;
  for (const node of [...genomes.keys()].sort((one, other) => row[one] - row[other])) {
    const genome = genomes[node], scale = Math.min(commonScale, fittingScale(genome));
    const remarks = [node === painting.reference && "reference", scale < commonScale && "shrunk"];
    const { height, boxes } = (upright ? uprightRow : lyingRow)(genome, scale, width);
    middle[node] = top + height / 2;
    if (genome.ancestor) {
      parts.push(svg("rect", { class: "shade", x: treeWidth - 5, y: top + 1, width: SHEET.width - treeWidth + 5, height: height - 2, rx: 6 }));
    }
    const lift = upright ? 4 : 0; // makes room for the names below
    parts.push(
      moved(treeWidth, 0, drawHeading(genome, remarks, middle[node])),
      moved(left, top - lift, boxes.map((box) => drawThread(genome, box, scale, upright, labels))),
      moved(SHEET.width - 6, 0, drawLeftOut(genome, boxes, middle[node])));
    top += height;
  }
  if (hasTree) parts.push(...drawPaintedTree(middle, treeWidth));
  parts.push(moved(left, upright ? top + 6 : 2, drawScale(commonScale, upright)));
  byId("karyotypes").replaceChildren(...parts);
  byId("karyotypes").setAttribute("viewBox", `0 0 ${SHEET.width} ${top + (upright ? 70 : 0)}`);
}

// Pointing at a paint in the legend fades all others.
function showPaintLegend(labels) {
  const single = (paint) => {
    for (const segment of byId("karyotypes").querySelectorAll("[data-paint]")) {
      segment.classList.toggle("faded", paint !== null && Number(segment.dataset.paint) !== paint);
    }
  };
  const entry = ({ text = "", meaning, ink = "" }, paint) => {
    const swatch = html("span", { class: "swatch" }, text);
    if (paint !== null) Object.assign(swatch.style, { background: paintColour(paint), color: ink });
    const item = html("span", { title: painting.paints[paint]?.[0] ?? "" }, swatch, meaning);
    item.onpointerenter = () => single(paint);
    item.onpointerleave = () => single(null);
    return item;
  };
  const { otherSequences, otherShare } = painting;
  const others = `${counted(otherSequences, "other sequence")} (${percent(otherShare)})`;
  byId("paints").append(...labels.map(entry), ...(otherSequences ? [entry({ meaning: others }, labels.length)] : []),
    entry({ meaning: "not aligned to it" }, null));
}

function offerPainting() {
  const { genomes, reason, banded, omittedGenomes, cell } = painting;
  const reference = genomes[painting.reference].name;
  byId("paint-title").textContent = `Chromosomes, in the colours of ${reference}`;
  const why = { finished: "the finished genome with the highest N50", contiguous: "the leaf with the highest N50" };
  byId("paint-note").textContent = [
    why[reason] && `The reference is ${reference}, ${why[reason]}; “hg report --reference” chooses another.`,
    banded && `Its sequence ${painting.paints[0][0]} is cut into ${counted(painting.paints.length, "band")}.`,
    cell > 1 && `Each stretch of about ${amount(cell)} has the colour of most of it.`,
    "Threads are to one scale, in the order of their main colours. In a stack, each sliver is a short thread. "
      + "A label on a colour is the reference’s, and one below a thread is its own name. "
      + "Point at a segment or at the legend for more.",
    genomes.some(({ threads }) => threads.some(({ circle }) => circle))
      && "Circles have square ends, and are opened and turned to follow the reference.",
    figures.local && "Along local trees an ancestor has no whole chromosomes, so the leaves are painted.",
    omittedGenomes && `${counted(omittedGenomes, "genome")} ${hasTree ? "of the smallest clades " : ""}`
      + `${omittedGenomes > 1 ? "are" : "is"} left out.`,
  ].filter(Boolean).join(" ");
  const labels = paintLabels();
  showPaintLegend(labels);
  byId("paint-layout").value = banded || genomes.length > MOST_UPRIGHT ? "lying" : "upright";
  byId("paint-layout").onchange = () => showPainting(labels);
  byId("painting").hidden = false;
  byId("paint-frame").classList.toggle("scroll", genomes.length > MOST_UPRIGHT);
  showPainting(labels);
}

if (painting) offerPainting();
