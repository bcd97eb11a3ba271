// The section on areas: a map or a ranked chart, and the chosen area against its market.

function growthText(estimate) {
  return estimate ? `${number(estimate[0], 1, true)}%` : "–";
}

function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

function rangeText(estimate, digits = 1) {
  return estimate ? interval(estimate[1], estimate[2], digits) : "";
}

/** What the areas can be coloured by. A group is ranked by the first figure that there is. */
function measuresOf({ areas, quarter, unit }) {
  const has = (key) => areas.some((area) => area[key] != null);
  const landDigits = Math.max(0, digitsFor(extent(areas.map((area) => area.land?.[0]))[1]) - 1);
  const figures = [
    ["yearly", "Growth on the year", `growth in the year to ${quarter}, per cent`, 1, evenLimits],
    ["quarterly", "Growth on the quarter", `growth in ${quarter}, per cent`, 1, evenLimits],
    ["level", "Index", `level in ${quarter} (${unit.toLowerCase()})`, 1, evenLimits],
    ["land", "Land value", landUnit, landDigits, quantileLimits],
    ["landShare", "Land’s share", "land’s share of the value of homes, per cent", 0, quantileLimits],
  ]
    .filter(([key]) => has(key))
    .map(([key, name, unit, digits, limitsOf]) => ({
      ...{ name, unit, digits, caption: unit },
      estimateOf: (area) => area[key],
      describe: (area) => number(area[key]?.[0], digits),
      scale: () => classedScale(areas, (area) => area[key]?.[0], limitsOf),
    }));
  const sales = {
    ...{ name: "Sales", unit: "sales in all years", caption: "sales in all years", digits: 0 },
    estimateOf: (area) => [area.sales, area.sales, area.sales],
    describe: (area) => number(area.sales, 0),
    scale: () => classedScale(areas, (area) => area.sales, quantileLimits),
  };
  const groups = [
    ["cluster", "Cluster", "clusters of areas whose prices move together"],
    ["submarket", "Submarket", "the submarket with most of each area’s sales"],
  ]
    .filter(([key]) => has(key))
    .map(([key, name, caption]) => ({
      ...(figures[0] ?? sales),
      ...{ name, caption },
      describe: (area) => `${name.toLowerCase()} ${area[key] ?? "unknown"}`,
      scale: () => groupScale(areas, (area) => area[key], name),
    }));
  return [...figures, ...groups, sales];
}

function showArea(market, area) {
  byId("area-name").textContent = [area.name, market.quarter].filter(Boolean).join(", ");
  byId("area-flag").textContent = [
    !area.index && "This area has no index: that needs sales of built property.",
    area.fromNeighbours && "This area has no sales of built property. Its index is its neighbours’.",
    area.converged === false && "Some of this area’s figures did not converge. Read them with care.",
  ]
    .filter(Boolean)
    .join(" ");
  byId("area-growth").replaceChildren(
    fact("On the year", growthText(area.yearly), rangeText(area.yearly)),
    fact("On the quarter", growthText(area.quarterly), rangeText(area.quarterly)),
    fact("Index", number(area.level?.[0]), rangeText(area.level)),
  );
  timeChart(byId("area-chart"), {
    unit: market.unit,
    height: 250,
    lines: [
      { name: area.name, track: area.index, colour: BLUE },
      { name: market.name, track: withoutBand(market.index), colour: ORANGE, thin: true },
    ],
    bars: area.index && {
      name: "Sales each month",
      track: { ...withoutBand(area.index), value: area.index.sales },
    },
  });
  const { land, landShare, forecast, cluster, submarket } = area;
  const digits = land && Math.max(0, digitsFor(land[0]) - 1);
  const facts = [
    fact(
      "Sales",
      number(area.sales, 0),
      area.level && `${number(area.recentSales, 0)} in the quarter`,
    ),
    land && fact(capitalised(landUnit), number(land[0], digits), rangeText(land, digits)),
    landShare && fact("Land’s share", `${number(landShare[0], 0)}%`, rangeText(landShare, 0)),
    forecast &&
      fact(
        `${forecast.real ? "Real forecast" : "Forecast"} to ${forecast.quarter}`,
        `${growthText(forecast.growth)} a year`,
        rangeText(forecast.growth),
      ),
  ];
  byId("area-groups").textContent = [
    cluster && `Cluster ${cluster}`,
    submarket && `Submarket ${submarket} (${number(100 * area.share, 0)}% of its sales)`,
  ]
    .filter(Boolean)
    .join(" · ");
  byId("area-facts").replaceChildren(...facts.filter(Boolean));
}

/** The areas whose names hold the text, with any exact match first. Case and accents don't count. */
function areasNamed(areas, text) {
  const plain = (name) => name.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const found = areas.filter((area) => plain(area.name).includes(plain(text)));
  return found.sort((a, b) => (plain(b.name) === plain(text)) - (plain(a.name) === plain(text)));
}

function showMarket(market) {
  const { areas } = market;
  const measures = measuresOf(market);
  const picture = (market.view ? areaMap : rankedChart)(byId("map"), market, choose);

  function choose(area) {
    byId("area").value = areas.indexOf(area);
    byId("matches").hidden = true;
    picture.mark(area);
    showArea(market, area);
  }

  function paint() {
    const measure = measures[byId("measure").value];
    const scale = measure.scale();
    byId("map-legend").replaceChildren(
      html("div", { class: "chart-head" }, capitalised(measure.caption)),
      legend(scale.keys),
    );
    picture.paint(scale, measure);
  }

  offer(
    byId("area"),
    areas.map((area) => area.name),
  );
  offer(
    byId("measure"),
    measures.map((measure) => measure.name),
  );
  byId("area").onchange = ({ target }) => choose(areas[target.value]);
  byId("measure").onchange = paint;
  byId("search").value = "";
  byId("search").oninput = ({ target }) => {
    const found = areasNamed(areas, target.value);
    const searching = target.value.trim() !== "";
    if (searching && found.length) choose(found[0]);
    byId("matches").hidden = !searching || found.length === 1;
    byId("matches").textContent = found.length
      ? `${number(found.length, 0)} areas match. This is the first.`
      : "No area has that in its name.";
  };
  paint();
  choose(areas.reduce((busiest, area) => (area.sales > busiest.sales ? area : busiest)));
}

function startAreas(markets) {
  offer(
    byId("market"),
    markets.map((market) => market.name),
  );
  byId("market").onchange = ({ target }) => showMarket(markets[target.value]);
  showMarket(markets[0]);
}
