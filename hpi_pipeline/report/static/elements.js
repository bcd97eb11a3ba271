// Build elements and write figures. Text only ever enters the page as text nodes, never as markup.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function byId(id) {
  return document.getElementById(id);
}

/** Fill a <select> with labels whose values are their positions. A lone choice is disabled. */
function offer(select, labels, chosen = 0) {
  select.replaceChildren(...labels.map((label, position) => new Option(label, position)));
  select.value = chosen;
  select.disabled = labels.length < 2;
}

function legend(entries) {
  const key = ({ colour, shape = "box" }) =>
    html("i", { class: `key ${shape}`, style: `color: ${colour}` });
  return html(
    "ul",
    { class: "legend" },
    entries.map((entry) => html("li", {}, key(entry), entry.name)),
  );
}

function fact(name, figure, detail) {
  return html(
    "div",
    {},
    html("dt", {}, name),
    html("dd", {}, html("b", {}, figure), html("small", {}, detail)),
  );
}

function absent(reason) {
  return html("p", { class: "absent" }, reason);
}

function figureCell(figure, detail) {
  return html("td", { class: "figure" }, figure, detail && html("small", {}, detail));
}

function barCell(share) {
  return html("td", { class: "bar" }, html("i", { style: `width: ${100 * share}%` }));
}

/** A table whose rows are each a name, then figures as text or as cells. */
function table([first, ...headings], rows) {
  const head = html(
    "tr",
    {},
    html("th", {}, first),
    headings.map((name) => html("th", { class: "figure" }, name)),
  );
  const cell = (content) => (content instanceof Node ? content : figureCell(content));
  const body = rows.map(([name, ...cells]) =>
    html("tr", {}, html("td", {}, name), cells.map(cell)),
  );
  const whole = html("table", {}, html("thead", {}, head), html("tbody", {}, body));
  return html("div", { class: "table", tabindex: 0 }, whole);
}

const NUMBER_FORMATS = [];

function number(value, digits = 1, signed = false) {
  if (value == null) return "–";
  NUMBER_FORMATS[digits] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
  const size = NUMBER_FORMATS[digits].format(Math.abs(value));
  if (!/[1-9]/.test(size)) return size;
  return (value < 0 ? "−" : signed ? "+" : "") + size;
}

/** The decimals that show about four figures of a number of this size. */
function digitsFor(size) {
  return Math.max(0, Math.min(12, 3 - Math.floor(Math.log10(Math.abs(size) || 1))));
}

function interval(lower, upper, digits = 1) {
  return lower == null || lower === upper
    ? ""
    : `${number(lower, digits)} to ${number(upper, digits)}`;
}

/** Time is counted in months since the year 0. A step is a period's length. */
function periodName(time, step) {
  const year = Math.floor(time / 12);
  if (step === 12) return String(year);
  if (step === 6) return `${year} H${Math.floor((time % 12) / 6) + 1}`;
  return step === 3 ? `${year} Q${(time % 12) / 3 + 1}` : `${MONTHS[time % 12]} ${year}`;
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** Round numbers, in about `count` steps, that cover low to high; and the decimals they need. */
function roundTicks(low, high, count) {
  const rough = (high - low || Math.abs(high) / 10 || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power * 1.25 >= rough);
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, position) => (first + position) * step),
    digits: Math.min(12, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))),
  };
}
