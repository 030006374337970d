// Shows the view that the reader chooses. Users' text goes in as text, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const colours = new Map(data.colours), ticked = new Map(), chosenTabs = new Set();
const selects = [...document.querySelectorAll("select")], table = document.getElementById("table");
let view;

const isTicked = label => ticked.get(label) ?? !view.unticked.includes(label);
const inFull = ([name, label, is_trained, samples]) =>
  ({name, label, is_trained, samples: samples.map(([x, y, low = y, high = y]) => [x, y, low, high])});

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Returns the fullest view among those that keep the most of a choice, the first parts first.
function nearest(choice) {
  let views = data.views;
  choice.forEach((part, i) => {
    const kept = views.filter(other => other.choice[i] === part);
    if (kept.length) views = kept;
  });
  const size = other => other.choice[2] === "all" ? 0 : other.labels.length / (other.isSeen ? 2 : 1);
  return views.reduce((best, other) => size(other) > size(best) ? other : best);
}

function show(choice) {
  view = nearest(choice);
  selects.forEach((select, i) => {
    const siblings = data.views.filter(other => view.choice.slice(0, i).every((part, j) => other.choice[j] === part));
    select.replaceChildren(...[...new Set(siblings.map(other => other.choice[i]))].map(part => new Option(part, part)));
    select.value = view.choice[i];
    select.disabled = select.length < 2;
  });
  for (const id of ["heading", "caption"]) document.getElementById(id).textContent = view[id];
  const notes = document.getElementById("notes"), [summary, list] = notes.children;
  notes.hidden = !view.notes.length;
  summary.textContent = `Notes (${view.notes.length})`;
  list.replaceChildren();
  for (const textContent of view.notes) add(list, "li", {textContent});
  showTable();
  showCharts();
}

function showTable() {
  table.replaceChildren();
  const [header, ...rows] = view.cells, head = add(add(table, "thead"), "tr"), body = add(table, "tbody");
  const classes = header.map(([title]) => [
    ["Rank", "Agent", "Kind"].includes(title) && "text",
    ["Agent", "Ratio", "Overall"].includes(title) && "strong",
    data.minorColumns.includes(title) && "minor",
  ].filter(Boolean).join(" "));
  const lines = rows.map((cells, i) => {
    const line = add(body, "tr"), label = line.dataset.agent = view.labels[i];
    cells.forEach(([text], column) => {
      const cell = add(line, "td", {className: classes[column]});
      (header[column][0] === "Agent" ? tickBox(cell, label) : cell).append(text);
    });
    line.onmouseenter = () => highlight(label);
    line.onmouseleave = () => highlight(null);
    return {line, cells};
  });
  header.forEach(([textContent], column) => {
    const cell = add(head, "th", {scope: "col", className: classes[column]});
    cell.style.minWidth = `${textContent.length / 2.5}ch`;  // or a long title wraps at every word
    add(cell, "button", {textContent}).onclick = () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of head.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      lines.sort((one, other) => {
        const [[a, x], [b, y]] = [one.cells[column], other.cells[column]];
        if (x !== null && y !== null) return sign * (x - y);
        return x !== null ? -1 : y !== null ? 1 : sign * a.localeCompare(b);
      });
      body.append(...lines.map(({line}) => line));
    };
  });
}

function tickBox(cell, label) {
  const wrapper = add(cell, "label"), box = add(wrapper, "input", {type: "checkbox", checked: isTicked(label)});
  box.style.accentColor = colours.get(label);
  box.onchange = () => {
    ticked.set(label, box.checked);
    showCharts();
  };
  return wrapper;
}

function highlight(label) {
  const series = [...document.querySelectorAll(".series")], isDrawn = series.some(one => one.dataset.agent === label);
  for (const one of series) one.classList.toggle("faint", isDrawn && one.dataset.agent !== label);
}

function showCharts() {
  const panels = document.getElementById("panels");
  panels.replaceChildren();
  for (const charts of view.panels) {
    const figure = add(panels, "figure"), caption = add(figure, "figcaption"), title = add(caption, "b");
    const svg = shape(figure, "svg", {role: "img"});
    const buttons = charts.map(chart => add(caption, "button", {textContent: chart.tab}));
    const draw = chart => {
      title.textContent = chart.title;
      svg.setAttribute("aria-label", `${chart.title}, against ${chart.x_label}`);
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", charts[i] === chart));
      drawChart(svg, chart, chart.series.map(inFull).filter(line => isTicked(line.label)), colours);
    };
    buttons.forEach((button, i) => button.onclick = () => {
      for (const chart of charts) chosenTabs.delete(chart.tab);
      chosenTabs.add(charts[i].tab);
      draw(charts[i]);
    });
    draw(charts.find(chart => chosenTabs.has(chart.tab)) ?? charts[0]);
  }
}

// The address holds the choice, so that a view can be linked to.
function showAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  show(selects.map(select => asked.get(select.id)));
}

for (const select of selects) select.onchange = () => {
  show(selects.map(each => each.value));
  location.hash = new URLSearchParams(selects.map(each => [each.id, each.value]));
};
document.getElementById("all-columns").onchange = event => table.classList.toggle("all", event.target.checked);
if (data.views.length) {
  addEventListener("hashchange", showAddress);
  addEventListener("resize", showCharts);
  showAddress();
}
