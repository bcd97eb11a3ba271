// Two pictures of a market's areas, each with paint(scale, measure) and mark(area):
// a map where the areas can be placed, and a ranked chart where they can't.

const MOST_ZOOM = 32;

function areaMap(host, { areas, view: [width, height] }, choose) {
  const placed = areas.filter((area) => area.path || area.point);
  const unzoomedRadius = Math.max(width, height) / Math.max(55, 5 * Math.sqrt(placed.length));
  let [radius, chosen] = [unzoomedRadius, null];
  const outline = ({ path, point }) =>
    path ?? `M${point[0] - radius},${point[1]}a${radius},${radius} 0 1 0 0,-0.1z`;
  const shapes = new Map(
    placed.map((area) => [
      svg("path", { d: outline(area), "data-area": area.name }, svg("title")),
      area,
    ]),
  );
  const marks = [svg("path", { class: "halo" }), svg("path", { class: "chosen" })];
  const label = "A map of the areas. The list of areas offers the same choice.";
  const kind = placed.length > 400 ? "map dense" : "map";
  const picture = svg(
    "svg",
    { class: kind, role: "img", "aria-label": label },
    [...shapes.keys()],
    marks,
  );
  const camera = mapCamera(picture, width, height);
  picture.onclick = ({ target }) =>
    shapes.has(target) && !camera.dragged && choose(shapes.get(target));

  const mark = (area) => {
    chosen = area;
    for (const ring of marks) ring.setAttribute("d", area.path || area.point ? outline(area) : "");
  };
  // Points keep their size on the screen, so that zooming parts those that overlap.
  const zoomBy = (factor) => {
    radius = unzoomedRadius / camera.zoomBy(factor);
    for (const [shape, area] of shapes) if (!area.path) shape.setAttribute("d", outline(area));
    mark(chosen);
  };
  const button = (sign, name, factor) => {
    const element = html("button", { type: "button", "aria-label": name }, sign);
    element.onclick = () => zoomBy(factor);
    return element;
  };
  const buttons = html(
    "div",
    { class: "zoom" },
    button("+", "Zoom in", 2),
    button("−", "Zoom out", 0.5),
  );
  const unplaced = areas.length - placed.length;
  const note = html(
    "p",
    { class: "note" },
    `Areas with no location, in the list only: ${unplaced}.`,
  );
  host.replaceChildren(picture, buttons, ...(unplaced ? [note] : []));

  return {
    paint(scale, measure) {
      for (const [shape, area] of shapes) {
        shape.setAttribute("fill", scale.colourOf(area));
        shape.firstChild.textContent = `${area.name}: ${measure.describe(area)}`;
      }
    },
    mark(area) {
      mark(area);
      if (area.point) camera.follow(area.point);
    },
  };
}

/** Zoom towards the chosen area, and pan by dragging. */
function mapCamera(picture, width, height) {
  let [zoom, centre, subject, grip] = [1, [width / 2, height / 2], null, null];
  const look = ([x, y]) => {
    const [across, down] = [width / zoom, height / zoom];
    const within = (middle, size, whole) => Math.max(size / 2, Math.min(whole - size / 2, middle));
    centre = [within(x, across, width), within(y, down, height)];
    picture.setAttribute(
      "viewBox",
      [centre[0] - across / 2, centre[1] - down / 2, across, down].join(" "),
    );
    picture.classList.toggle("zoomed", zoom > 1);
  };
  const camera = {
    dragged: false,
    zoomBy(factor) {
      zoom = Math.max(1, Math.min(MOST_ZOOM, zoom * factor));
      look(subject ?? centre);
      return zoom;
    },
    follow(point) {
      subject = point;
      const hidden = (axis, whole) => Math.abs(point[axis] - centre[axis]) > whole / zoom / 2;
      if (hidden(0, width) || hidden(1, height)) look(point);
    },
  };
  picture.onpointerdown = ({ clientX, clientY }) => {
    [grip, camera.dragged] = [{ clientX, clientY, centre }, false];
  };
  picture.onpointermove = ({ clientX, clientY, buttons }) => {
    if (!grip || !buttons || zoom === 1) return;
    const moved = [clientX - grip.clientX, clientY - grip.clientY];
    if (Math.hypot(...moved) > 4) [camera.dragged, subject] = [true, null];
    look(grip.centre.map((middle, axis) => middle - moved[axis] / picture.getScreenCTM().a));
  };
  look(centre);
  return camera;
}

function rankedChart(host, { areas }, choose) {
  let [rows, chosen] = [new Map(), null];
  const mark = (area) => {
    rows.get(chosen)?.classList.remove("chosen");
    chosen = area;
    const row = rows.get(area);
    if (!row) return;
    row.classList.add("chosen");
    const list = row.parentElement;
    const offset = row.offsetTop - list.scrollTop;
    if (offset < row.offsetHeight || offset > list.clientHeight - row.offsetHeight)
      list.scrollTop += offset - list.clientHeight / 2;
  };
  const paint = (scale, { estimateOf, digits, unit }) => {
    const ranked = areas.filter(estimateOf).sort((a, b) => estimateOf(b)[0] - estimateOf(a)[0]);
    const axis = roundTicks(...extent(ranked.flatMap(estimateOf)), 3);
    const place = (value) => (100 * (value - axis.ticks[0])) / (axis.ticks.at(-1) - axis.ticks[0]);
    const line = (name, drawing, figure) => [
      html("span", {}, name),
      html("span", { class: "scale" }, drawing),
      html("b", {}, figure),
    ];
    const row = (area) => {
      const [value, lower, upper] = estimateOf(area);
      const drawing = [
        html("i", {
          class: "whisker",
          style: `left: ${place(lower)}%; right: ${100 - place(upper)}%`,
        }),
        html("i", {
          class: "dot",
          style: `left: ${place(value)}%; background: ${scale.colourOf(area)}`,
        }),
      ];
      const element = html(
        "li",
        { "data-area": area.name, title: area.name },
        line(area.name, drawing, number(value, digits)),
      );
      element.onclick = () => choose(area);
      return [area, element];
    };
    const labels = axis.ticks.map((tick) =>
      html("small", { style: `left: ${place(tick)}%` }, number(tick, axis.digits)),
    );
    rows = new Map(ranked.map(row));
    host.replaceChildren(
      html("p", { class: "note" }, `Ranked by ${unit}, with intervals.`),
      html("ol", { class: "ranks" }, html("li", { class: "ranks-head" }, line("", labels, "")), [
        ...rows.values(),
      ]),
    );
    mark(chosen);
  };
  return { paint, mark };
}
