//! Findings as one string, which the macro writes and the test reads. rustc takes far longer over
//! as many tokens.

use crate::check::{Completion, Findings};
use crate::test::Hazard;

/// None if the search was cut short, which leaves the work to test time.
pub fn encode(findings: &Findings) -> Option<String> {
    let bound = match findings.completion {
        Completion::Complete => String::new(),
        Completion::Bounded(unroll) => unroll.to_string(),
        Completion::Cut(_) => return None,
    };
    let hazards: Vec<&str> = findings.hazards.iter().map(|hazard| hazard.name()).collect();
    let mut lines =
        vec![usize::BITS.to_string(), bound, hazards.join(" "), findings.flags.join("\t")];
    for (words, executions) in &findings.outcomes {
        let numbers = [executions].into_iter().chain(words).map(u64::to_string);
        lines.push(numbers.collect::<Vec<_>>().join(" "));
    }
    Some(lines.join("\n"))
}

/// None if there are no findings, or if they were computed where `usize` has another width.
pub fn decode(text: &str) -> Option<Findings> {
    let mut lines = text.split('\n');
    lines.next().filter(|bits| bits.parse() == Ok(usize::BITS))?;
    let completion = lines.next()?.parse().map_or(Completion::Complete, Completion::Bounded);
    let hazard = |name| Hazard::ALL.into_iter().find(|hazard| hazard.name() == name);
    let hazards = lines.next()?.split_whitespace().map(hazard).collect::<Option<_>>()?;
    let flags = lines.next()?.split_terminator('\t').map(str::to_owned).collect();
    let outcome = |line: &str| {
        let mut numbers = line.split(' ').map(|number| number.parse().ok());
        let executions = numbers.next()??;
        Some((numbers.collect::<Option<_>>()?, executions))
    };
    Some(Findings {
        outcomes: lines.map(outcome).collect::<Option<_>>()?,
        hazards,
        flags,
        completion,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn findings_come_back_unchanged() {
        let full = Findings {
            outcomes: vec![(vec![0, u64::MAX], 3), (vec![1, 2], 1)],
            hazards: vec![Hazard::Race, Hazard::Panic],
            flags: vec!["one flag".to_owned(), "another".to_owned()],
            completion: Completion::Bounded(2),
        };
        let without_columns = Findings { outcomes: vec![(Vec::new(), 2)], ..Findings::default() };
        for findings in [full, without_columns, Findings::default()] {
            assert_eq!(decode(&encode(&findings).unwrap()), Some(findings));
        }
        assert_eq!(decode(""), None);
    }
}
