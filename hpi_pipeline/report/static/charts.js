// Charts over time, drawn at the width that they are shown at so that labels stay readable.
// A track is {start, step, value: [...], lower: [...], upper: [...]}, with null for a gap.

// Dark blue and orange differ in lightness as well as hue, so they need no colour vision.
const BLUE = "#12436d";
const ORANGE = "#d9590f";
const TEAL = "#0f8f85";
const GREY = "#7d8791";

const REDRAW = new Map();

addEventListener("resize", () => {
  for (const [host, { width, draw }] of REDRAW) {
    if (host.clientWidth && host.clientWidth !== width) fitted(host, draw);
  }
});

/** Fill `host` with draw(width), now and whenever its width changes. */
function fitted(host, draw) {
  REDRAW.set(host, { width: host.clientWidth, draw });
  host.replaceChildren(...draw(host.clientWidth || 600));
}

function timeOf(track, position) {
  return track.start + position * track.step;
}

function valueAt(track, column, time) {
  return track[column]?.[(time - track.start) / track.step] ?? null;
}

function withoutBand(track) {
  return track && { start: track.start, step: track.step, value: track.value };
}

/** The part of a track for which keep(time) holds. */
function trackWhere(track, keep) {
  const part = (values) => values?.map((value, at) => (keep(timeOf(track, at)) ? value : null));
  return { ...track, value: part(track.value), lower: part(track.lower), upper: part(track.upper) };
}

/** The positions of each unbroken run of values. */
function runsOf(values) {
  const runs = [];
  values.forEach((value, position) => {
    if (value == null) return;
    if (values[position - 1] == null) runs.push([]);
    runs.at(-1).push(position);
  });
  return runs;
}

/**
 * Draw lines, each {name, track, colour} and perhaps thin, dashed, dots or joins (a track whose
 * neighbouring values the line reaches out to). `bars`, a named track, gets a strip below them.
 */
function timeChart(host, { lines, unit, bars, includes, height = 280 }) {
  const shown = lines.filter((line) => line.track?.value.some((value) => value != null));
  if (!shown.length) return fitted(host, () => [absent("There are no figures to draw.")]);
  const keys = shown.map(({ name, colour, dashed, track }) => ({
    name,
    colour,
    shape: `${dashed ? "dashed" : "line"} ${track.lower ? "banded" : ""}`,
  }));
  fitted(host, (width) => {
    const frame = chartFrame(shown, includes, width, width < 480 ? height * 0.8 : height, bars);
    const label = `${shown.map((line) => line.name).join(", ")}. ${unit}`;
    const plot = svg(
      "svg",
      { viewBox: `0 0 ${width} ${frame.foot + 24}`, role: "img", "aria-label": label, tabindex: 0 },
      axes(frame),
      shown.map((line) => band(line, frame)),
      shown.toReversed().map((line) => stroke(line, frame)),
      bars && barStrip(bars, frame),
    );
    const head = html("div", { class: "chart-head" }, html("span", {}, unit), legend(keys));
    return [head, html("div", { class: "plot" }, plot, readout(plot, shown, bars, frame))];
  });
}

function chartFrame(lines, includes, width, height, bars) {
  const tracks = lines.map((line) => line.track);
  const times = tracks.flatMap((track) =>
    runsOf(track.value)
      .flat()
      .map((at) => timeOf(track, at)),
  );
  const values = tracks.flatMap((track) => [track.value, track.lower, track.upper].flat());
  const [first, last] = extent(times);
  const [low, high] = extent([...values, ...(includes ?? [])]);
  const round = roundTicks(low, high, height / 50);
  // The axis runs on to a round number only if one is near.
  const slack = 0.55 * (round.ticks[1] - round.ticks[0]);
  const floor = Math.max(round.ticks[0], low - slack);
  const ceiling = Math.min(round.ticks.at(-1), high + slack);
  const [ticks, digits] = [
    round.ticks.filter((tick) => floor <= tick && tick <= ceiling),
    round.digits,
  ];
  const left = 12 + 7 * Math.max(...ticks.map((tick) => number(tick, digits).length));
  const [right, bottom] = [width - 14, height - 24];
  return {
    ...{ first, last, ticks, digits, left, right, bottom },
    step: tracks[0].step,
    foot: bottom + (bars ? 64 : 0),
    precision: Math.min(digitsFor(Math.max(-low, high)), digits + 1),
    x: (time) => left + ((time - first) / (last - first || 1)) * (right - left),
    y: (value) => bottom - ((value - floor) / (ceiling - floor)) * (bottom - 8),
  };
}

function axes({ first, last, ticks, digits, left, right, foot, step, x, y }) {
  const parts = ticks.flatMap((tick) => [
    svg("path", { d: `M${left},${y(tick)}H${right}`, class: tick === 0 ? "axis" : "grid" }),
    svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, number(tick, digits)),
  ]);
  const spacings = last - first < 24 ? [3, 6, 12] : [12, 24, 60, 120, 240, 600];
  const room = last - first < 24 ? 70 : 44;
  const every = spacings.find((months) => x(months) - x(0) >= room) ?? 1200;
  for (let time = Math.ceil(first / every) * every; time <= last; time += every) {
    const name = every < 12 ? periodName(time, step) : String(time / 12);
    const anchor = every < 12 && x(time) > right - 14 ? "end" : "middle";
    parts.push(
      svg("path", { d: `M${x(time)},${foot}v5`, class: "axis" }),
      svg("text", { x: x(time), y: foot + 19, "text-anchor": anchor }, name),
    );
  }
  return svg("g", {}, parts, svg("path", { d: `M${left},${foot}H${right}`, class: "axis" }));
}

/** Each run of a line as points [x, y], drawn out to the values of the track that it joins. */
function pointRuns({ track, joins }, column, { x, y }) {
  const point = (time, value) => [x(time).toFixed(1), y(value).toFixed(1)];
  const joint = (time) => {
    const value = joins ? valueAt(joins, column, time) : null;
    return value == null ? [] : [point(time, value)];
  };
  return runsOf(track[column] ?? []).map((run) => [
    ...joint(timeOf(track, run[0] - 1)),
    ...run.map((position) => point(timeOf(track, position), track[column][position])),
    ...joint(timeOf(track, run.at(-1) + 1)),
  ]);
}

function band(line, frame) {
  const uppers = pointRuns(line, "upper", frame);
  const shapes = pointRuns(line, "lower", frame).map(
    (lower, run) => `M${[...lower, ...uppers[run].reverse()].join("L")}Z`,
  );
  return svg("path", { d: shapes.join(""), fill: line.colour, class: "band" });
}

function stroke(line, frame) {
  const { track, colour, thin, dashed, dots } = line;
  const runs = pointRuns(line, "value", frame).map((points) => `M${points.join("L")}h0`);
  const marks = (dots ? runsOf(track.value).flat() : []).map((at) =>
    svg("circle", { cx: frame.x(timeOf(track, at)), cy: frame.y(track.value[at]), r: 2.6 }),
  );
  const kind = `stroke ${thin ? "thin" : ""} ${dashed ? "dashed" : ""}`;
  return svg("g", { stroke: colour, class: kind }, svg("path", { d: runs.join("") }), marks);
}

function barStrip({ name, track }, { left, foot, x }) {
  const most = Math.max(extent(track.value)[1], 1);
  const columns = track.value.map((count, at) =>
    count ? `M${x(timeOf(track, at)).toFixed(1)},${foot}v${((-36 * count) / most).toFixed(1)}` : "",
  );
  const width = Math.min(12, 0.7 * (x(track.step) - x(0)));
  return svg(
    "g",
    {},
    svg("path", { d: columns.join(""), "stroke-width": width, class: "bars" }),
    svg("text", { x: left, y: foot - 42 }, name),
    svg("text", { x: left - 8, y: foot - 28, "text-anchor": "end" }, number(most, 0)),
  );
}

/** A box with the figures of the period under the pointer, or reached by the arrow keys. */
function readout(plot, lines, bars, { first, last, step, left, right, foot, precision, x }) {
  const box = html("div", { class: "readout", role: "status", hidden: "" });
  const rule = plot.appendChild(svg("path", { class: "rule" }));
  let current = last;
  const row = ({ name, track }, digits) => {
    const [value, lower, upper] = ["value", "lower", "upper"].map((c) =>
      valueAt(track, c, current),
    );
    const figures = [
      html("b", {}, number(value, digits)),
      html("small", {}, interval(lower, upper, digits)),
    ];
    return value != null && html("p", {}, html("span", {}, name), figures);
  };
  const show = (time) => {
    current = Math.max(first, Math.min(last, first + Math.round((time - first) / step) * step));
    const rows = [...lines.map((line) => row(line, precision)), bars && row(bars, 0)];
    box.replaceChildren(html("h4", {}, periodName(current, step)), ...rows.filter(Boolean));
    box.classList.toggle("right", current < (first + last) / 2);
    box.hidden = false;
    rule.setAttribute("d", `M${x(current)},4V${foot}`);
  };
  plot.onpointermove = plot.onpointerdown = ({ offsetX }) =>
    show(first + ((offsetX - left) / (right - left)) * (last - first));
  plot.onkeydown = ({ key }) => {
    if (key === "ArrowLeft" || key === "ArrowRight")
      show(current + (key === "ArrowLeft" ? -step : step));
  };
  plot.onpointerleave = plot.onblur = () => {
    box.hidden = true;
    rule.removeAttribute("d");
  };
  return box;
}
