// Draw each section that the page has.

const { markets, series } = JSON.parse(byId("data").textContent);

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
