// Draws a chart of charts.py into an SVG element, at that element's size.
"use strict";

const LINE_HEIGHT = 11.5, CHARACTER_WIDTH = 6.4, LONGEST_NAME = 18;

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function roundTicks(low, high, count, finest) {
  const rough = Math.max((high - low) / count, finest), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high + 1e-9; i++) ticks.push(i * step);
  return ticks;
}

const tickText = x => (x + 0).toLocaleString("en", {notation: "compact", maximumSignificantDigits: 3});
const shortened = name => name.length > LONGEST_NAME ? name.slice(0, LONGEST_NAME - 1) + "…" : name;

// Returns the ticks, and each x's share of the width. On a logarithmic axis, 0 stands at the left.
function xAxis(chart, xs) {
  const [low, high] = [Math.min(...xs), Math.max(...xs)];
  if (chart.is_logarithmic && high > 0) {
    const first = Math.floor(Math.log10(Math.min(...xs.filter(x => x > 0))));
    const [start, end] = [first - (low ? 0.1 : 1), Math.log10(high) + 0.3];
    const factors = end - first < 3.5 ? [1, 3] : [1], powers = roundTicks(first, end, 7, 1);
    const ticks = powers.flatMap(power => factors.map(x => x * 10 ** power)).filter(x => x < 10 ** end);
    return [low ? ticks : [0, ...ticks], x => x ? (Math.log10(x) - start) / (end - start) : 0.03];
  }
  const margin = chart.kind === "points" ? 0.04 * (high - low) : 0;
  const ticks = roundTicks(low, high, 5, xs.every(Number.isInteger) ? 1 : 1e-3);
  return [ticks, x => (x - low + margin) / (high - low + 2 * margin || 1)];
}

// An untrained or harmful policy would squeeze all the others into one line, so it may fall off.
function yRange(chart, series) {
  const ys = series.flatMap(line => line.samples.map(sample => sample[1]));
  const learnt = series.filter(line => line.is_trained).flatMap(line => line.samples.slice(1));
  const skilled = series.filter(line => line.label !== "random").flatMap(line => line.samples);
  const counted = chart.kind === "curves" && learnt.length ? learnt : skilled;
  const good = counted.map(sample => sample[1]).filter(y => y > 0);
  const tops = series.flatMap(line => line.samples.map(sample => sample[3]));
  const high = chart.tab === "restoration" ? Math.max(0.01, ...tops) : Math.max(1, ...ys);
  const low = Math.min(0.95, ...(good.length ? good : ys));
  return [low - 0.06 * (high - low), high + 0.04 * (high - low)];
}

// Moves labels apart, in their order, as little as will do.
function spread(labels, top, bottom) {
  labels.sort((one, other) => one.y - other.y);
  const gap = Math.min(LINE_HEIGHT, (bottom - top) / labels.length);
  labels.forEach((label, i) => label.at = Math.max(label.y, i ? labels[i - 1].at + gap : top));
  labels.reduceRight((below, label) => (label.at = Math.min(label.at, below)) - gap, bottom);
}

// Returns the nearest box beside a point that covers nothing taken, and takes it.
function freeBox(taken, x, y, width, frame) {
  const places = [];
  for (const away of [7, 30, 60]) for (let row = -9; row <= 9; row++) for (const left of [x + away, x - away - width]) {
    const box = [left, y + (row - 0.5) * LINE_HEIGHT, width, LINE_HEIGHT];
    places.push({box, distance: Math.hypot(away, row * LINE_HEIGHT)});
  }
  places.sort((one, other) => one.distance - other.distance);
  const isFree = ([left, top, w, h]) =>
    left >= frame.left && left + w <= frame.right && top >= 0 && top + h <= frame.bottom + 6 &&
    taken.every(([l, t, w2, h2]) => left >= l + w2 || l >= left + w || top >= t + h2 - 1 || t >= top + h - 1);
  taken.push((places.find(place => isFree(place.box)) ?? places[0]).box);
  return taken.at(-1);
}

function drawChart(svg, chart, series, colours) {
  svg.replaceChildren();
  if (!series.length) return;
  const {width, height} = svg.getBoundingClientRect(), isScatter = chart.kind === "points";
  const nameWidth = line => CHARACTER_WIDTH * shortened(line.name).length;
  const right = width - (isScatter ? 4 : 22 + Math.max(...series.map(nameWidth)));
  const frame = {left: 34, right, top: 8, bottom: height - 36};
  const [ticks, share] = xAxis(chart, series.flatMap(line => line.samples.map(sample => sample[0])));
  const [low, high] = yRange(chart, series);
  const across = x => frame.left + (right - frame.left) * share(x);
  const down = y => frame.bottom - (frame.bottom - frame.top) * (y - low) / (high - low);
  const within = y => Math.max(frame.top, Math.min(down(y), frame.bottom));

  for (const y of roundTicks(low, high, 7, 0.01)) {
    shape(svg, "path", {class: "grid", d: `M${frame.left} ${down(y)}H${right}`});
    shape(svg, "text", {x: frame.left - 6, y: down(y) + 4, "text-anchor": "end"}, tickText(y));
  }
  for (const x of ticks) shape(svg, "text", {x: across(x), y: frame.bottom + 16, "text-anchor": "middle"}, tickText(x));
  shape(svg, "text", {x: (frame.left + right) / 2, y: height - 4, "text-anchor": "middle"}, chart.x_label);

  const labels = series.map(line => {
    const colour = colours.get(line.label), [x, y] = line.samples.at(-1);
    const group = shape(svg, "g", {class: "series", "data-agent": line.label, stroke: colour, fill: colour});
    shape(group, "title", {}, `${line.name}: ${y.toFixed(3)}`);
    const isOff = y < low, name = shortened(line.name) + (isOff ? " ↓" : "");
    return {line, group, name, isOff, x: across(x), y: within(y)};
  });
  if (isScatter) {
    const taken = labels.map(({x, y}) => [x - 4, y - 4, 8, 8]);
    const column = labels.filter(({line}) => !line.samples[0][0]);  // those of no cost, kept in order
    spread(column, frame.top, frame.bottom);
    for (const {line, group, name, x, y, at} of new Set([...column, ...labels])) {
      const [left, top, w] = freeBox(taken, x + (at ? 6 : 0), at ?? y, CHARACTER_WIDTH * name.length, frame);
      const [, , from, to] = line.samples[0], edge = left > x ? left : left + w, middle = top + LINE_HEIGHT / 2;
      shape(group, "path", {d: `M${x} ${within(from)}V${within(to)}`, "stroke-width": 1.5});
      shape(group, "path", {d: `M${x} ${y}L${edge} ${middle}`, "stroke-width": 0.5});
      shape(group, "circle", {cx: x, cy: y, r: 3.5, "stroke-width": 1.5, ...(line.is_trained ? {} : {fill: "#fff"})});
      shape(group, "text", {x: edge, y: middle + 4, "text-anchor": left > x ? "start" : "end"}, name);
    }
    return;
  }
  spread(labels, frame.top, frame.bottom + 6);
  for (const {line, group, name, isOff, x, y, at} of labels) {
    const isLevel = chart.kind === "curves" && !line.is_trained;
    const points = column => line.samples.map(sample => `${across(sample[0])},${down(sample[column])}`);
    const clipped = shape(group, "svg", {width, height: frame.bottom});
    shape(clipped, "polygon", {class: "band", points: [...points(2), ...points(3).reverse()].join(" ")});
    const path = [...points(1), ...(isLevel && !isOff ? [`${right},${y}`] : [])].join(" ");
    shape(clipped, "polyline", {class: line.is_trained ? "line" : "line untrained", points: path});
    shape(group, "path", {d: `M${isLevel || isOff ? right : x} ${y}H${right}L${right + 10} ${at}`, fill: "none", "stroke-width": 0.6});
    shape(group, "circle", {cx: right + 11, cy: at, r: 2.5});
    shape(group, "text", {x: right + 17, y: at + 4}, name);
  }
}
