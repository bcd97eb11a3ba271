// Colour scales for the areas. Each is {colourOf(area), keys}, the keys being its legend.

// ColorBrewer's blues and oranges, and Okabe and Ito's hues: made for colour-blind readers.
const RISING = [
  "#deebf7",
  "#c6dbef",
  "#9ecae1",
  "#6baed6",
  "#4292c6",
  "#2171b5",
  "#08519c",
  "#08306b",
];
const FALLING = [
  "#fee6ce",
  "#fdd0a2",
  "#fdae6b",
  "#fd8d3c",
  "#f16913",
  "#d94801",
  "#a63603",
  "#7f2704",
];
const GROUPS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"];
const OTHER_GROUPS = "#55606b";
const NO_FIGURE = "#ecece8";

/** Round class limits for the middle 96% of the values, so that no stray area flattens the rest. */
function evenLimits(sorted) {
  const cut = Math.floor(sorted.length * 0.02);
  const { ticks, digits } = roundTicks(sorted[cut], sorted.at(-1 - cut), 5);
  return { limits: ticks.slice(1, -1), digits };
}

/** Limits of two figures that part the values into classes of about equal size. */
function quantileLimits(sorted) {
  const at = (share) => Number(sorted[Math.floor(share * sorted.length)].toPrecision(2));
  const limits = [...new Set([1, 2, 3, 4, 5].map((sixths) => at(sixths / 6)))];
  const digits = limits.every(Number.isInteger) ? 0 : Math.max(0, digitsFor(limits[0]) - 2);
  return { limits: limits.filter((limit) => limit > sorted[0]), digits };
}

/** Blue above zero and orange below it, darker the further from it. */
function classedScale(areas, valueOf, limitsOf) {
  const sorted = areas
    .map(valueOf)
    .filter((value) => value != null)
    .sort((a, b) => a - b);
  const { limits, digits } = limitsOf(sorted);
  const classes = limits.length + 1;
  const falling = sorted[0] < 0 ? limits.filter((limit) => limit < 0).length + 1 : 0;
  const firstRising = limits[0] > 0 ? 0 : falling;
  const depth = Math.max(firstRising, classes - firstRising, 2) - 1;
  const shade = (ramp, steps) => ramp[Math.round((steps / depth) * (ramp.length - 2)) + 1];
  const keys = Array.from({ length: classes }, (_, position) => {
    const [from, to] = [limits[position - 1], limits[position]];
    const name =
      classes === 1
        ? interval(sorted[0], sorted.at(-1), 1) || number(sorted[0])
        : from == null
          ? `Below ${number(to, digits)}`
          : to == null
            ? `${number(from, digits)} or more`
            : interval(from, to, digits);
    const colour =
      position < firstRising
        ? shade(FALLING, firstRising - 1 - position)
        : shade(RISING, position - firstRising);
    return { name, colour };
  });
  const classOf = (value) => limits.filter((limit) => limit <= value).length;
  return withGaps(areas, valueOf, keys, (value) => keys[classOf(value)].colour);
}

/** A hue for each of the largest groups, and one grey for the rest. */
function groupScale(areas, groupOf, noun) {
  const sizes = new Map();
  for (const group of areas.map(groupOf)) {
    if (group != null) sizes.set(group, (sizes.get(group) ?? 0) + 1);
  }
  const largest = [...sizes.keys()].sort((a, b) => sizes.get(b) - sizes.get(a) || a - b);
  const named = largest.slice(0, GROUPS.length).sort((a, b) => a - b);
  const keys = named.map((group, position) => ({
    name: `${noun} ${group}`,
    colour: GROUPS[position],
  }));
  if (largest.length > named.length) keys.push({ name: "Smaller ones", colour: OTHER_GROUPS });
  return withGaps(areas, groupOf, keys, (group) => GROUPS[named.indexOf(group)] ?? OTHER_GROUPS);
}

function withGaps(areas, valueOf, keys, colourOfValue) {
  const gaps = areas.some((area) => valueOf(area) == null);
  return {
    keys: gaps ? [...keys, { name: "No figure", colour: NO_FIGURE }] : keys,
    colourOf: (area) => (valueOf(area) == null ? NO_FIGURE : colourOfValue(valueOf(area))),
  };
}
