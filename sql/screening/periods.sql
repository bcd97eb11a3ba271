-- The length in months of the period to which a sale is dated.
CREATE OR REPLACE MACRO period_months(date_precision) AS
CASE date_precision WHEN 'quarter' THEN 3 WHEN 'half-year' THEN 6 WHEN 'year' THEN 12 ELSE 1 END;

-- The first day of that period.
CREATE OR REPLACE MACRO period_start(date, date_precision) AS
make_date(year(date), month(date) - (month(date) - 1) % period_months(date_precision), 1);

-- The last day on which the sale may have been made.
CREATE OR REPLACE MACRO latest_date(date, date_precision) AS
CASE
    WHEN period_months(date_precision) = 1 THEN date
    ELSE last_day(period_start(date, date_precision) + to_months(period_months(date_precision) - 1))
END
