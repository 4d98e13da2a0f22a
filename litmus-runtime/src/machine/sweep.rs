//! The traffic of some tests, for each value of one `const`.

use std::fmt;

use litmus_core::diagnostic::Span;
use litmus_core::report::{align, grouped};
use litmus_core::syntax::{Entry, parse_each};
use litmus_core::{Diagnostic, Error};

use super::plot::{Plot, Series};
use super::{Counts, Machine, Traffic};

/// The bus traffic of some tests as a `const` varies. It prints as a table for each test.
#[derive(Clone, Debug)]
pub struct Sweep {
    title: String,
    constant: String,
    tests: Vec<(String, Vec<Point>)>,
}

#[derive(Clone, Debug)]
struct Point {
    value: i128,
    traffic: Traffic,
}

impl Machine {
    /// Measures the [`traffic`](Self::traffic) of each test in `source` that has the `const` of
    /// this name, with each of the values in place of its own.
    ///
    /// ```
    /// # mod litmus { pub use litmus_core::*; pub use litmus_runtime::machine; }
    /// let source = "test counter {
    ///     const N: u32 = 2;
    ///     shared x: AtomicU32 = 0;
    ///     thread adder[_ in 0..N] { x.fetch_add(1, Relaxed); }
    ///     always x == N under sc;
    /// }";
    /// let sweep = litmus::machine::Machine::named("mesi")?.sweep(source, "N", &[2, 8], 0)?;
    /// let requests: Vec<u64> = sweep.runs().map(|(_, _, run)| run.counts().bus_rdx).collect();
    /// assert_eq!(requests, [2, 8]);
    /// # Ok::<(), litmus::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the machine has no bus, no test has the `const`, or one is malformed with some value.
    pub fn sweep(
        &self,
        source: &str,
        constant: &str,
        values: &[i128],
        seed: u64,
    ) -> Result<Sweep, Error> {
        self.sweep_some(source, &|_| true, constant, values, seed)
    }

    /// As [`sweep`](Self::sweep), over the tests whose names are wanted.
    #[doc(hidden)]
    pub fn sweep_some(
        &self,
        source: &str,
        is_wanted: &dyn Fn(&str) -> bool,
        constant: &str,
        values: &[i128],
        seed: u64,
    ) -> Result<Sweep, Error> {
        let parse = |value| parse_each(source, &[(constant, value)]).into_iter().enumerate();
        // No type holds this value, so a test accepts it only if it lacks the constant.
        let mut tests = Vec::new();
        for (at, Entry { name, test, .. }) in parse(i128::MAX) {
            match (name, test) {
                (None, Err(error)) => return Err(error),
                (Some(name), Err(_)) if is_wanted(&name) => tests.push((at, (name, Vec::new()))),
                _ => {}
            }
        }
        if tests.is_empty() {
            let help = format!("declare it in a test, as in `const {constant}: usize = 2;`");
            let message = format!("no test to sweep has a `const {constant}`");
            return Err(Diagnostic::new(Span::default(), message).with_help(help).into());
        }
        for &value in values {
            for (at, entry) in parse(value) {
                let Some((_, (_, points))) = tests.iter_mut().find(|(other, _)| *other == at)
                else {
                    continue;
                };
                let test = entry.test.map_err(|error| with_value(&error, constant, value))?;
                let mut traffic = self.traffic(&test, seed)?;
                if let Some(claim) = traffic.refutes(&test).first() {
                    let line = claim.span.start.line;
                    traffic.stopped =
                        Some(format!("its outcome is against the claim on line {line}"));
                }
                points.push(Point { value, traffic });
            }
        }
        Ok(Sweep {
            title: format!("{}, seed {seed}", self.name()),
            constant: constant.to_owned(),
            tests: tests.into_iter().map(|(_, test)| test).collect(),
        })
    }
}

fn with_value(error: &Error, constant: &str, value: i128) -> Error {
    let reword = |one: &Diagnostic| {
        let message = format!("{} (with {constant} = {value})", one.message());
        one.help().into_iter().fold(Diagnostic::new(one.span(), message), Diagnostic::with_help)
    };
    Error::new(error.diagnostics().iter().map(reword).collect())
}

impl Sweep {
    /// Each run, with the name of its test and the value of the `const`, one test after another.
    /// A run whose outcome is against a claim under `sc` counts as [stopped](Traffic::stopped).
    pub fn runs(&self) -> impl Iterator<Item = (&str, i128, &Traffic)> {
        self.tests.iter().flat_map(|(name, points)| {
            points.iter().map(move |point| (name.as_str(), point.value, &point.traffic))
        })
    }

    /// A plot, as an SVG document: the transactions of each test, or where there is only one, each
    /// of its counts. Runs that were stopped are left out.
    pub fn to_svg(&self) -> String {
        let series = |name: &str, points: &[Point], measure: &dyn Fn(Counts) -> u64| {
            let ended = points.iter().filter(|point| point.traffic.stopped.is_none());
            let points = ended.map(|point| (point.value, measure(point.traffic.counts))).collect();
            Series { name: name.to_owned(), points }
        };
        let (subject, y_label, series) = match &self.tests[..] {
            [(name, points)] => {
                let titles = Counts::TITLES.into_iter().enumerate();
                let each =
                    titles.map(|(at, title)| series(title, points, &|counts| counts.row()[at]));
                (format!("Bus traffic of {name}"), "count", each.collect())
            }
            tests => {
                let each = tests
                    .iter()
                    .map(|(name, points)| series(name, points, &|counts| counts.transactions()));
                ("Bus traffic".to_owned(), "bus transactions", each.collect())
            }
        };
        let title = format!("{subject} on {}", self.title);
        Plot { title: &title, x_label: &self.constant, y_label, series }.into_svg()
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, points) in &self.tests {
            let titles = [self.constant.as_str()].into_iter().chain(Counts::TITLES);
            let titles =
                titles.chain(["cycles", "overtakes"]).map(str::to_owned).collect::<Vec<_>>();
            let row = |Point { value, traffic }: &Point| {
                let numbers =
                    traffic.counts.row().into_iter().chain([traffic.cycles, traffic.overtakes()]);
                let remark = traffic.stopped.iter().map(|why| format!("<- FAILED: {why}"));
                [value.to_string()].into_iter().chain(numbers.map(grouped)).chain(remark).collect()
            };
            let numbers = 0..titles.len();
            let rows: Vec<Vec<String>> =
                [titles].into_iter().chain(points.iter().map(row)).collect();
            writeln!(f, "{name} on {}\n{}", self.title, align(&rows, "  ", numbers))?;
        }
        Ok(())
    }
}
