//! Turns a column of dates and clock times into seconds from its first row. What could be read in two ways is refused.

mod stamp;

pub(super) use self::stamp::Stamp;
use self::stamp::{DAY, HOUR, MINUTE, Order, SECOND, Zone};

const ORDERS: [Order; 3] = [Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay];
/// How a heading may state each order. The first that it has counts.
const HINTS: [(&str, Order); 4] = [
    ("yy/mm/dd", Order::YearMonthDay),
    ("dd/mm", Order::DayMonthYear),
    ("mm/dd", Order::MonthDayYear),
    ("tt/mm", Order::DayMonthYear),
];
/// By so much a logger's rows may stray from its pace, as when its times are cut to whole minutes.
const JITTER: i128 = 2 * MINUTE;
const CLOCK_CHANGES: [ClockChange; 2] = [
    ClockChange {
        shift: HOUR,
        months: [3, 4, 9, 10],
        hours: [2, 3, 4],
        sign: "comes an hour late, as if the clock was set forward to summer time",
    },
    ClockChange {
        shift: -HOUR,
        months: [3, 4, 10, 11],
        hours: [1, 2, 3],
        sign: "comes an hour early, as if the clock was set back from summer time",
    },
];
const WITH_OFFSETS: &str = "save the log in UTC, or give each time its offset, as in `02:30+01:00`";

/// The start or the end of summer time, on a Sunday.
struct ClockChange {
    shift: i128,
    /// North and south of the equator.
    months: [i128; 4],
    /// What the clock may show just after it.
    hours: [i128; 3],
    sign: &'static str,
}

/// A row that is refused, by its index.
pub(super) struct Fault {
    pub row: usize,
    pub cause: String,
}

type Checked<T> = Result<T, Fault>;

struct Column<'a> {
    texts: &'a [String],
    stamps: Vec<Stamp>,
    /// In lower case, with slashes for hyphens.
    heading: String,
}

/// `heading` is all that stands above the column.
pub(super) fn elapsed_seconds(texts: &[String], heading: &str) -> Checked<Vec<f64>> {
    let mut column = Column { texts, stamps: Vec::new(), heading: heading.to_lowercase().replace('-', "/") };
    for (row, text) in texts.iter().enumerate() {
        let cause = "is no date or clock time; write it as in `2026-12-24 13:30:00`, or remove the row";
        column.stamps.push(Stamp::parse(text).ok_or_else(|| column.fault(row, cause))?);
    }
    column.check_kinds()?;
    let times =
        if column.stamps.iter().any(|stamp| stamp.date.is_some()) { column.dated()? } else { column.undated()? };
    Ok(times.iter().map(|time| (time - times[0]) as f64 / SECOND as f64).collect())
}

impl Stamp {
    /// From midnight of its date, in UTC if it has an offset.
    fn time(&self) -> i128 {
        self.clock.map_or(0, |clock| clock.time) - if let Zone::Offset(offset) = self.zone { offset } else { 0 }
    }
}

impl Column<'_> {
    fn fault(&self, row: usize, cause: &str) -> Fault {
        let shown: String = self.texts[row].chars().take(40).collect();
        let subject = if shown.is_empty() { "an empty cell".into() } else { format!("`{shown}`") };
        Fault { row, cause: format!("{subject} {cause}") }
    }

    fn check_kinds(&self) -> Checked<()> {
        for (row, [before, stamp]) in (1..).zip(self.stamps.array_windows()) {
            let earlier = &self.texts[row - 1];
            if before.date.is_some() != stamp.date.is_some() {
                return Err(self.fault(row, &format!("follows `{earlier}`; give every row a date, or none")));
            } else if before.zone != stamp.zone
                && !matches!([&before.zone, &stamp.zone], [Zone::Offset(_), Zone::Offset(_)])
            {
                return Err(self.fault(row, &format!("is not in the time zone of `{earlier}`; {WITH_OFFSETS}")));
            }
        }
        Ok(())
    }

    /// Clock times, which may pass midnight, or the readings of a stopwatch.
    fn undated(&self) -> Checked<Vec<i128>> {
        let has_hours = self.heading.contains("h:m");
        let has_minutes = !has_hours && ["m:s", "min:s"].iter().any(|hint| self.heading.contains(hint));
        let mut times: Vec<i128> = Vec::new();
        let mut midnight = 0;
        let is_stopwatch = self.stamps.iter().any(|stamp| stamp.clock.is_some_and(|clock| clock.time > DAY));
        for (row, stamp) in self.stamps.iter().enumerate() {
            let is_short = stamp.clock.is_some_and(|clock| clock.is_short);
            if is_short && !has_hours && !has_minutes && stamp.time() > DAY && stamp.zone == Zone::Local(String::new())
            {
                return Err(self.fault(row, "may be hours or minutes; add `hh:mm` or `mm:ss` to the column's heading"));
            }
            let time = if is_short && has_minutes { stamp.time() / 60 } else { stamp.time() };
            // A shorter way back is a fault of the clock or of the rows' order.
            if !is_stopwatch && times.last().is_some_and(|last| last - midnight - time >= DAY / 2) {
                midnight += DAY;
            }
            times.push(midnight + time);
        }
        self.check_rise(&times)?;
        Ok(times)
    }

    /// In the one order of day and month that fits the whole column.
    fn dated(&self) -> Checked<Vec<i128>> {
        let hint = HINTS.iter().find(|(hint, _)| self.heading.contains(hint)).map(|&(_, order)| order);
        let is_open = self.stamps.iter().any(|stamp| stamp.date.is_some_and(|date| date.orders.len() > 1));
        let orders =
            if is_open && hint.is_none() { ORDERS.to_vec() } else { vec![hint.unwrap_or(Order::YearMonthDay)] };
        let mut readings = Vec::new();
        let mut faults = Vec::new();
        for order in orders {
            match self.in_order(order).and_then(|times| self.check_rise(&times).map(|()| times)) {
                Ok(times) => readings.push((order, times)),
                Err(fault) => faults.push(fault),
            }
        }
        if readings.iter().any(|(_, times)| self.is_unbroken(times)) {
            readings.retain(|(_, times)| self.is_unbroken(times));
        }
        // The order that comes furthest is the likeliest.
        let likeliest = faults.into_iter().rev().max_by_key(|fault| fault.row);
        let Some((order, times)) = readings.pop() else { return likeliest.map_or(Ok(Vec::new()), Err) };
        let differs = |&row: &usize| readings.iter().any(|(_, other)| other[row] - other[0] != times[row] - times[0]);
        if let Some(row) = (0..times.len()).find(differs) {
            let cure =
                "add `dd/mm/yy`, `mm/dd/yy` or `yy/mm/dd` to the column's heading, or write dates as in `2026-12-24`";
            return Err(
                self.fault(row, &format!("is ambiguous, since no row tells the day from the month or year; {cure}"))
            );
        }
        CLOCK_CHANGES.iter().try_for_each(|change| self.check_change(change, &times, order))?;
        Ok(times)
    }

    fn in_order(&self, order: Order) -> Checked<Vec<i128>> {
        let time = |(row, stamp): (usize, &Stamp)| match stamp.date.and_then(|date| date.day(order)) {
            Some(day) => Ok(day.number * DAY + stamp.time()),
            None => Err(self.fault(row, "is no day of the calendar, in the order of the other dates; correct it")),
        };
        self.stamps.iter().enumerate().map(time).collect()
    }

    /// Whether the log goes on through each midnight at about the pace that it has by day.
    fn is_unbroken(&self, times: &[i128]) -> bool {
        let gaps = times.array_windows().zip(self.stamps.array_windows());
        let gaps = gaps.map(|([earlier, later], [before, after])| (later - earlier, before.date == after.date));
        let by_day = gaps.clone().filter_map(|(gap, is_same_day)| is_same_day.then_some(gap)).max().unwrap_or(0);
        gaps.into_iter().all(|(gap, _)| gap <= 2 * by_day)
    }

    fn check_rise(&self, times: &[i128]) -> Checked<()> {
        let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) else { return Ok(()) };
        let (back, earlier) = (times[row - 1] - times[row], &self.texts[row - 1]);
        let is_local = matches!(self.stamps[row].zone, Zone::Local(_)) && self.stamps[row].clock.is_some();
        let cause = match back {
            0 => "stands in the row before too; remove one row, or save the times with more digits".into(),
            _ => format!("follows `{earlier}`, but the times must rise; sort the rows"),
        };
        Err(match is_local && back < HOUR {
            true => self.fault(row, &format!("{cause}. If the clock was set back from summer time, {WITH_OFFSETS}")),
            false => self.fault(row, &cause),
        })
    }

    /// A steady log that is off by just one hour, at the time of such a change, has probably followed the clock.
    fn check_change(&self, change: &ClockChange, times: &[i128], order: Order) -> Checked<()> {
        let gap_before = |row: usize| Some(times.get(row)? - times[row.checked_sub(1)?]);
        let follows_change = |&row: &usize| {
            let gap = times[row] - times[row - 1];
            let neighbours = [row - 1, row + 1].into_iter().filter_map(gap_before);
            let is_usual = neighbours.clone().any(|other| (gap - other).abs() <= JITTER);
            // The shorter of the gaps on either side, since the other may lack a row.
            let Some(pace) = neighbours.min().filter(|_| !is_usual) else { return false };
            let stamp = &self.stamps[row];
            let day = stamp.date.and_then(|date| date.day(order));
            let is_due = day.is_some_and(|day| day.is_sunday() && change.months.contains(&day.month));
            let passes = |hour: &i128| (-JITTER..pace + JITTER).contains(&(stamp.time() - hour * HOUR));
            let is_shifted = (gap - pace - change.shift).abs() <= JITTER;
            is_shifted && is_due && change.hours.iter().any(passes) && stamp.zone == Zone::Local(String::new())
        };
        let is_universal = ["utc", "gmt"].iter().any(|hint| self.heading.contains(hint));
        let Some(row) = (1..times.len()).find(follows_change).filter(|_| !is_universal) else { return Ok(()) };
        let cure = format!("{WITH_OFFSETS}. If the clock was not changed, add `UTC` to the column's heading");
        Err(self.fault(row, &format!("{}; {cure}", change.sign)))
    }
}
