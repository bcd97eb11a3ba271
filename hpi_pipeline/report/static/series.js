// The sections on series and on forecasts.

const STATUS_LINES = [
  { name: "Observed", colour: BLUE },
  { name: "Interpolated", colour: BLUE, thin: true },
  { name: "Spliced", colour: GREY },
  { name: "Backcast", colour: GREY, dashed: true, dots: true },
  { name: "Nowcast", colour: ORANGE, dashed: true, dots: true },
];
const TRENDS = ["a wandering level", "a linear trend", "a quadratic trend"];
const QUARTERS_BEFORE_FAN = 20;

/** Tie a list of series and a list of regions to show(entry), keeping the region where it can. */
function chooseSeries(prefix, entries, show) {
  const [seriesList, regionList] = [byId(`${prefix}-name`), byId(`${prefix}-region`)];
  const names = [...new Set(entries.map((entry) => entry.series))];
  let regions = [];
  regionList.onchange = () => show(regions[regionList.value]);
  seriesList.onchange = () => {
    const region = regions[regionList.value]?.region;
    regions = entries.filter((entry) => entry.series === names[seriesList.value]);
    const labels = regions.map((entry) => entry.region);
    offer(regionList, labels, Math.max(0, labels.indexOf(region)));
    regionList.onchange();
  };
  offer(seriesList, names);
  seriesList.onchange();
}

/** A line for each status of a published series, with a band unless its figures are exact. */
function statusLines(published) {
  return STATUS_LINES.map((line, status) => {
    const part = trackWhere(published, (time) => valueAt(published, "status", time) === status);
    const exact = part.lower.every((lower, position) => lower === part.upper[position]);
    return { ...line, track: exact ? withoutBand(part) : part, joins: status > 0 && published };
  });
}

function modelText({ source, trend_order, cycle_order, seasonal, log, seasonality_p, tried }) {
  const terms = [
    TRENDS[trend_order],
    cycle_order && `an AR(${cycle_order}) cycle`,
    seasonal && "seasons",
  ];
  const listed = new Intl.ListFormat("en-GB").format(terms.filter(Boolean));
  const test =
    seasonality_p == null
      ? ""
      : ` ${seasonality_p < 0.05 ? "Some" : "No sign of"} seasonality remains (p = ${number(seasonality_p, 2)}).`;
  return `The model of “${source}” has ${listed}${log ? ", in logs" : ""}: the best of ${tried} by AIC.${test}`;
}

function showSeries(entry) {
  const { series, nominal, deflator, population, published, members, before, after } = entry;
  timeChart(byId("series-chart"), { unit: entry.unit, lines: statusLines(published) });
  const firstNowcast = published.status.indexOf(STATUS_LINES.length - 1);
  const divisors = [
    deflator && `deflated by “${deflator}”`,
    population && `divided by “${population}”`,
  ];
  byId("series-note").textContent = [
    series !== nominal && `This is “${nominal}”, ${divisors.filter(Boolean).join(" and ")}.`,
    firstNowcast >= 0 && `Nowcast from ${periodName(timeOf(published, firstNowcast), 3)}.`,
  ]
    .filter(Boolean)
    .join(" ");

  byId("adjustment-note").textContent = [
    ...(entry.market ? ["This index’s seasons are removed by the tract model."] : []),
    ...entry.models.map(modelText),
  ].join(" ");
  if (members.length) {
    byId("adjustment-title").textContent = members[0].chained
      ? "Chained from these regions, shown with the latest year's weights"
      : "A weighted mean of these regions";
    const rows = members
      .toSorted((a, b) => b.weight - a.weight)
      .map(({ member, weight }) => [member, `${number(100 * weight)}%`, barCell(weight)]);
    return fitted(byId("adjustment-chart"), () => [table(["Region", "Weight", ""], rows)]);
  }
  byId("adjustment-title").textContent =
    `Before and after adjustment${series === nominal ? "" : `: ${nominal}`}`;
  timeChart(byId("adjustment-chart"), {
    unit: "In the source’s units",
    lines: [
      { name: "Before", track: before, colour: ORANGE, thin: true },
      { name: "After", track: after, colour: BLUE },
    ],
  });
}

function showForecast(entry) {
  const { fan, quarters, origin, predicted, actual, inclusion, record } = entry.forecast;
  const recent = (time) => time < fan.start && time >= fan.start - 3 * QUARTERS_BEFORE_FAN;
  const history = trackWhere(entry.published, recent);
  const ahead = { name: "Forecast", track: fan, joins: history, colour: TEAL, dots: true };
  timeChart(byId("fan"), { unit: entry.unit, lines: [...statusLines(history), ahead] });

  const digits = digitsFor(quarters[0].level[0]);
  const outlook = quarters.map(({ name, level, growth }) => [
    name,
    figureCell(number(level[0], digits), rangeText(level, digits)),
    figureCell(growthText(growth), rangeText(growth)),
  ]);
  byId("outlook").replaceChildren(
    table(["Quarter", "Level", `Growth a year, from ${origin}`], outlook),
  );

  timeChart(byId("past-forecasts"), {
    unit: "Growth, per cent a year",
    includes: [0],
    lines: [
      { name: "Actual", track: actual, colour: BLUE, thin: true },
      { name: "Forecast", track: predicted, colour: TEAL },
    ],
  });

  const share = (part) => `${number(100 * part, 0)}%`;
  const predictors = inclusion
    .toSorted((a, b) => b.latest - a.latest)
    .map(({ predictor, latest, mean }) => [predictor, share(mean), share(latest), barCell(latest)]);
  byId("inclusion").replaceChildren(
    predictors.length
      ? table(["Predictor", "On average", "Now", ""], predictors)
      : absent("There are no predictors."),
  );

  const scores = record.map(({ model, horizon, forecasts, error, covered }) => [
    `${horizon} ahead: ${model}`,
    number(error),
    `${covered} of ${forecasts}`,
  ]);
  const key = "Error is the root mean square miss of growth, in points a year.";
  byId("record").replaceChildren(
    ...(scores.length
      ? [
          table(["Quarters, model", "Error", "Within the interval"], scores),
          html("p", { class: "note" }, key),
        ]
      : [absent("No earlier release forecast a quarter that is now known.")]),
  );
}
