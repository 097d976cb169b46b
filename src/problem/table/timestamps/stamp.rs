//! Reads one date, clock time or both, as far as that is possible without the rest of its column.

use std::ops::RangeInclusive;

/// Times are counted in nanoseconds, so that their differences are exact.
pub(super) const SECOND: i128 = 1_000_000_000;
pub(super) const MINUTE: i128 = 60 * SECOND;
pub(super) const HOUR: i128 = 60 * MINUTE;
pub(super) const DAY: i128 = 24 * HOUR;

/// How their names start in English, German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "maa", "mrt"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that add nothing to the numbers of a date.
const FILLERS: [&str; 12] = ["t", "at", "of", "de", "st", "nd", "rd", "th", "uhr", "年", "月", "日"];

/// Where the year, the month and the day stand among a date's numbers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Date {
    numbers: [i128; 3],
    /// Those that its spelling allows. If there is only one, it holds whatever the other dates have.
    pub orders: &'static [Order],
}

#[derive(Clone, Copy)]
pub(super) struct Day {
    /// From 1 March of the year 0.
    pub number: i128,
    pub month: i128,
}

#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub time: i128,
    /// Whether it has only two numbers, which were taken for hours and minutes but might be minutes and seconds.
    pub is_short: bool,
}

#[derive(Clone, PartialEq)]
pub(super) enum Zone {
    /// Ahead of UTC.
    Offset(i128),
    /// With its name, which is empty if none is given.
    Local(String),
}

/// It has a date or a clock time.
pub(in crate::problem::table) struct Stamp {
    pub(super) date: Option<Date>,
    pub(super) clock: Option<Clock>,
    pub(super) zone: Zone,
}

fn digits(text: &str, lengths: RangeInclusive<usize>) -> Option<i128> {
    let is_plain = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    is_plain.then(|| text.parse().ok())?
}

/// The start of a text, as far as its characters pass the test, and the rest.
fn leading(text: &str, test: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|character| !test(character)).unwrap_or(text.len()))
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let text = with_separators(text).unwrap_or_else(|| text.replace('−', "-")).to_lowercase();
        let Some(colon) = text.find(':') else {
            return Some(Self { date: Some(Date::parse(&text)?), clock: None, zone: Zone::Local(String::new()) });
        };
        let before = text[..colon].trim_end_matches(|character: char| character.is_ascii_digit());
        let (clock, rest) = Clock::parse(&text[before.len()..])?;
        let (zone, after) = Zone::parse(rest.trim_start());
        let date = format!("{before} {after}");
        let date = if date.trim().is_empty() { None } else { Some(Date::parse(&date)?) };
        (date.is_none() || clock.time <= DAY).then_some(Self { date, clock: Some(clock), zone })
    }
}

/// ISO 8601's basic format, such as `20261224T133000Z` or `20261224:1330`, in its extended one.
fn with_separators(text: &str) -> Option<String> {
    let (date, time) = text.split_once(['T', ' ', '_', ':'])?;
    digits(date, 8..=8)?;
    let (clock, rest) = leading(time, |character| character.is_ascii_digit());
    let clock = match clock.len() {
        // After a space, four digits are more likely a value.
        4 if !text[date.len()..].starts_with(' ') => format!("{}:{}", &clock[..2], &clock[2..]),
        6 => format!("{}:{}:{}", &clock[..2], &clock[2..4], &clock[4..]),
        _ => return None,
    };
    Some(format!("{}-{}-{} {clock}{rest}", &date[..4], &date[4..6], &date[6..]))
}

impl Clock {
    /// From the start of a text. The rest comes with it.
    fn parse(text: &str) -> Option<(Self, &str)> {
        let (numbers, rest) = leading(text, |character| character.is_ascii_digit() || character == ':');
        let (fraction, rest) = match rest.strip_prefix(['.', ',']).map(|rest| leading(rest, |c| c.is_ascii_digit())) {
            Some((places, rest)) if !places.is_empty() => (Some(format!("{places:0<9.9}").parse::<i128>().ok()?), rest),
            _ => (None, rest),
        };
        let sixtieths = |text| digits(text, 1..=2).filter(|&count| count < 60);
        let (hours, time, is_short) = match (&numbers.split(':').collect::<Vec<_>>()[..], fraction) {
            ([hours, minutes], None) if minutes.len() == 2 => {
                (digits(hours, 1..=6)?, sixtieths(minutes)? * MINUTE, true)
            }
            // Only seconds have a fraction.
            ([minutes, seconds], Some(_)) => {
                (0, digits(minutes, 1..=6)? * MINUTE + sixtieths(seconds)? * SECOND, false)
            }
            ([hours, minutes, seconds], _) => {
                (digits(hours, 1..=6)?, sixtieths(minutes)? * MINUTE + sixtieths(seconds)? * SECOND, false)
            }
            _ => return None,
        };
        let time = time + fraction.unwrap_or(0);
        let halves = [("am", 0), ("a.m.", 0), ("a. m.", 0), ("pm", 12), ("p.m.", 12), ("p. m.", 12)];
        match halves.iter().find_map(|(name, first)| Some((first, rest.trim_start().strip_prefix(name)?))) {
            Some(_) if hours > 12 => None,
            Some((first, rest)) => Some((Self { time: (first + hours % 12) * HOUR + time, is_short: false }, rest)),
            None => Some((Self { time: hours * HOUR + time, is_short }, rest)),
        }
    }
}

impl Zone {
    /// From the start of a text, if there is one. The rest comes with it.
    fn parse(text: &str) -> (Self, &str) {
        let (name, rest) = leading(text, |character| character.is_ascii_alphabetic());
        let is_universal = matches!(name, "z" | "utc" | "gmt");
        let is_name = (3..=4).contains(&name.len()) && name.ends_with(['t', 'z']) && Word::of(name).is_none();
        match Self::offset(rest) {
            Some(offset) if is_universal || name.is_empty() => offset,
            _ if is_universal => (Self::Offset(0), rest),
            _ if is_name => (Self::Local(name.into()), rest),
            _ => (Self::Local(String::new()), text),
        }
    }

    fn offset(text: &str) -> Option<(Self, &str)> {
        let (number, rest) = leading(text.strip_prefix(['+', '-'])?, |c| c.is_ascii_digit() || c == ':');
        let (hours, minutes) = match number.split_once(':') {
            Some(parts) => parts,
            None if number.len() == 4 => number.split_at(2),
            None => (number, "00"),
        };
        let offset = digits(hours, 1..=2)? * HOUR + digits(minutes, 2..=2).filter(|&minutes| minutes < 60)? * MINUTE;
        (offset < DAY).then_some((Self::Offset(if text.starts_with('-') { -offset } else { offset }), rest))
    }
}

enum Word {
    Month(i128),
    Filler,
}

impl Word {
    fn of(word: &str) -> Option<Self> {
        let is_weekday = word.len() >= 3 && WEEKDAYS.iter().any(|name| name.starts_with(word));
        let month = (1..).zip(MONTHS).find(|(_, names)| names.iter().any(|name| word.starts_with(name)));
        month.map(|(month, _)| Self::Month(month)).or((is_weekday || FILLERS.contains(&word)).then_some(Self::Filler))
    }
}

impl Date {
    fn parse(text: &str) -> Option<Self> {
        if !text
            .chars()
            .all(|character| character.is_alphanumeric() || character.is_whitespace() || "-/.,_".contains(character))
        {
            return None;
        }
        let runs = |test: fn(char) -> bool| text.split(move |character| !test(character)).filter(|run| !run.is_empty());
        let words: Vec<Word> = runs(char::is_alphabetic).map(Word::of).collect::<Option<_>>()?;
        let months: Vec<i128> =
            words.iter().filter_map(|word| if let Word::Month(month) = *word { Some(month) } else { None }).collect();
        let numbers: Vec<&str> = runs(char::is_numeric).collect();
        let short = |text| digits(text, 1..=2);
        let year = |text| digits(text, 4..=4).or_else(|| digits(text, 2..=2));
        let is_parted_by = |mark: char| text.matches(mark).count() >= 2;
        let (numbers, orders): (_, &[Order]) = match (&months[..], &numbers[..]) {
            (&[month], &[first, day]) if first.len() == 4 => {
                ([year(first)?, month, short(day)?], &[Order::YearMonthDay])
            }
            (&[month], &[day, last]) => ([year(last)?, month, short(day)?], &[Order::YearMonthDay]),
            ([], &[first, month, day])
                if text.contains('年') || first.len() == 4 && "-/.".chars().any(is_parted_by) =>
            {
                ([year(first)?, short(month)?, short(day)?], &[Order::YearMonthDay])
            }
            ([], &[first, second, last]) => {
                let orders: &[Order] = match last.len() {
                    // No country writes the month first between points.
                    _ if is_parted_by('.') => &[Order::DayMonthYear],
                    _ if !"-/".chars().any(is_parted_by) => return None,
                    2 if first.len() == 2 => &[Order::DayMonthYear, Order::MonthDayYear, Order::YearMonthDay],
                    _ => &[Order::DayMonthYear, Order::MonthDayYear],
                };
                ([short(first)?, short(second)?, year(last)?], orders)
            }
            _ => return None,
        };
        Some(Self { numbers, orders })
    }

    /// In the Gregorian calendar, if it has such a day.
    pub fn day(self, order: Order) -> Option<Day> {
        let order =
            if let &[only] = self.orders { only } else { Some(order).filter(|own| self.orders.contains(own))? };
        let (year, month, day) = match (order, self.numbers) {
            (Order::DayMonthYear, [day, month, year])
            | (Order::MonthDayYear, [month, day, year])
            | (Order::YearMonthDay, [year, month, day]) => (year, month, day),
        };
        // As POSIX reads a year of two digits.
        let year = match year {
            ..69 => year + 2000,
            69..100 => year + 1900,
            _ => year,
        };
        let number = first_of(year, month) + day - 1;
        let exists = (1..=12).contains(&month) && day >= 1 && number < first_of(year, month + 1);
        exists.then_some(Day { number, month })
    }
}

/// The number of a month's first day. A year that starts in March has its leap day last, and 153 days in five months.
fn first_of(year: i128, month: i128) -> i128 {
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5
}

impl Day {
    /// The day 0 was a Wednesday.
    pub fn is_sunday(self) -> bool {
        self.number % 7 == 4
    }
}
