//! The values of `--trace` and `--sweep`.

use std::str::FromStr;

use litmus_core::{Error, Report, Test, Value};

use crate::input::problem;

/// How many values a sweep may have.
const VALUES: usize = 1024;

/// Some columns, each with the text of a value. With none, every outcome is selected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection(Vec<(String, String)>);

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

impl FromStr for Selection {
    type Err = String;

    /// `a=0,b=(1,2)`, or as a claim has it: `a == 0 && b == (1, 2)`.
    fn from_str(text: &str) -> Result<Self, String> {
        if text == "all" {
            return Ok(Self(Vec::new()));
        }
        let text = without_spaces(text).replace("&&", ",").replace("==", "=");
        let mut depth = 0isize;
        let pairs = text.split(|character| {
            depth += isize::from(matches!(character, '(' | '['))
                - isize::from(matches!(character, ')' | ']'));
            character == ',' && depth == 0
        });
        let pair = |pair: &str| match pair.split_once('=') {
            Some((name, value)) if !name.is_empty() && !value.is_empty() => {
                Ok((name.to_owned(), value.to_owned()))
            }
            _ => Err("write values of the table's columns, as in `a=0,b=1`, or `all`".to_owned()),
        };
        pairs.map(pair).collect::<Result<_, _>>().map(Self)
    }
}

impl Selection {
    pub fn outcomes<'r>(&self, test: &Test, report: &'r Report) -> Result<Vec<&'r [Value]>, Error> {
        let columns = report.columns();
        let column = |(name, _): &(String, String)| {
            columns.iter().position(|column| without_spaces(column) == *name).ok_or_else(|| {
                let help = match columns {
                    [] => "its claims mention no values: use `--trace all`".to_owned(),
                    _ => format!("its columns are {}; `--test` picks one test", columns.join(", ")),
                };
                problem(format!("`{}` has no column `{name}` to trace", test.name()))
                    .with_help(help)
            })
        };
        let places = self.0.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        let is_selected = |values: &&[Value]| {
            let mut wanted = places.iter().zip(&self.0);
            wanted.all(|(&at, (_, value))| without_spaces(&values[at].to_string()) == *value)
        };
        Ok(report.outcomes().iter().map(|outcome| outcome.values()).filter(is_selected).collect())
    }
}

/// A `const`, and the values that it is to take.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Range {
    pub constant: String,
    pub values: Vec<i128>,
}

impl FromStr for Range {
    type Err = String;

    /// `N=2,4,8`, where an item may be a range as Rust writes it.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = without_spaces(text);
        let is_name = |name: &str| !name.is_empty() && !name.contains('.');
        let Some((constant, items)) = text.split_once('=').filter(|(name, _)| is_name(name)) else {
            return Err("write a `const` and its values, as in `N=2..=32` or `N=2,4,8`".to_owned());
        };
        let number = |text: &str| {
            let number = text.replace('_', "").parse::<i64>();
            number.map(i128::from).map_err(|_| format!("`{text}` is not a whole number of 64 bits"))
        };
        let mut values = Vec::new();
        for item in items.split(',') {
            let range = match (item.split_once("..="), item.split_once("..")) {
                (Some((first, last)), _) => number(first)?..number(last)? + 1,
                (_, Some((first, end))) => number(first)?..number(end)?,
                _ => number(item)?..number(item)? + 1,
            };
            if range.is_empty() {
                return Err(format!("`{item}` is empty"));
            }
            values.extend(range.take(VALUES + 1));
            if values.len() > VALUES {
                return Err(format!("a sweep may have {VALUES} values at most"));
            }
        }
        Ok(Self { constant: constant.to_owned(), values })
    }
}
