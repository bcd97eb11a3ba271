// Draw each section that the page has.

const { official, markets, series, landUnit } = JSON.parse(byId("data").textContent);

if (official) {
  const colours = [ORANGE, TEAL, "#cc79a7", "#56b4e9", "#b8860b", GREY];
  timeChart(byId("headline-official"), {
    unit: official.unit,
    height: 260,
    lines: [
      { name: "Total", track: official.total, colour: BLUE },
      ...official.strata.map(({ name, track }, position) => ({
        ...{ name, colour: colours[position], thin: true },
        track: withoutBand(track),
      })),
    ],
  });
}
markets.forEach(({ index, unadjusted, previous, unit }, position) => {
  if (!index) return;
  timeChart(byId(`headline-${position}`), {
    unit,
    height: 230,
    lines: [
      { name: "Index", track: index, colour: BLUE },
      { name: "With month effects", track: unadjusted, colour: GREY, thin: true },
    ],
  });
  if (!previous) return;
  timeChart(byId(`revision-${position}`), {
    unit,
    lines: [
      { name: "Previous release", track: previous, colour: ORANGE, thin: true },
      { name: "This release", track: unadjusted, colour: BLUE },
    ],
  });
});
markets.forEach(({ land }, position) => {
  if (!land) return;
  timeChart(byId(`land-index-${position}`), {
    unit: land.unit,
    height: 220,
    lines: [{ name: "Price of land", track: land.index, colour: BLUE }],
    bars: {
      name: "Vacant lots sold",
      track: { ...withoutBand(land.index), value: land.index.sales },
    },
  });
});
if (byId("headline-series")) {
  timeChart(byId("headline-series"), {
    unit: series[0].unit,
    height: 230,
    lines: statusLines(series[0].published),
  });
}
if (byId("areas")) startAreas(markets);
if (byId("series")) chooseSeries("series", series, showSeries);
if (byId("forecasts"))
  chooseSeries(
    "forecast",
    series.filter((entry) => entry.forecast),
    showForecast,
  );
