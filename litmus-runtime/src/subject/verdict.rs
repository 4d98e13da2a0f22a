//! Holds samples against the claims, and lets the exact engine settle what the others saw.

use std::fmt::Write;

use super::case::{Case, Claim, Kind};
use super::run::Pass;
use super::sample::{Alarm, Cause, Outcome, Sample, table};
use crate::harness::quiet::notice;

/// How a claim fails in a sample.
enum Flaw {
    /// By something that was seen.
    Broken(String),
    /// For want of something that was not.
    Lacking(String),
}

impl Claim {
    fn flaw(&self, index: usize, sample: &Sample) -> Option<Flaw> {
        let all = sample.count(sample.runs);
        let mut breaking = sample.outcomes.iter().filter(|one| self.is_broken_by(index, one.0));
        let witness =
            sample.witnesses.get(&index).and_then(|one| sample.outcomes.get_key_value(&one.0));
        if let Some((outcome, &times)) = witness.or(breaking.next()) {
            let verb = if times == 1 { "ends" } else { "end" };
            return Some(Flaw::Broken(format!(
                "{times} of {all} {verb} with {}",
                outcome.describe()
            )));
        }
        let answers = || sample.outcomes.keys().filter_map(|outcome| outcome.answer(index));
        let lacking = match self.kind {
            Kind::Allow if !answers().any(|answer| answer[0]) => format!("none of {all} ends so"),
            Kind::Always
                if sample.outcomes.is_empty()
                    && (sample.runs > 0 || sample.cause != Cause::Test) =>
            {
                format!("none of {all} ends")
            }
            Kind::Outcomes(rows) => {
                let missing =
                    rows.iter().enumerate().filter(|&(row, _)| !answers().any(|one| one[row]));
                let missing: Vec<_> = missing.map(|(_, text)| *text).collect();
                missing.first()?;
                format!("none of {all} ends with {}", missing.join(" or "))
            }
            Kind::AllowHazard(hazard) if !sample.hazards.contains(&hazard) => {
                format!("none of {all} has a {}", hazard.name())
            }
            Kind::ForbidHazard(hazard) if sample.hazards.contains(&hazard) => {
                return Some(Flaw::Broken(format!("one of {all} has a {}", hazard.name())));
            }
            _ => return None,
        };
        Some(Flaw::Lacking(lacking))
    }
}

impl Case {
    /// Whether a claim under native still waits for an outcome.
    pub(super) fn awaits(&self, sample: &Sample) -> bool {
        let mut claims = self.claims_of(sample, sample.judge);
        claims.any(|(index, claim)| matches!(claim.flaw(index, sample), Some(Flaw::Lacking(_))))
    }

    fn claims_of(&self, sample: &Sample, judge: &str) -> impl Iterator<Item = (usize, &Claim)> {
        let claims = self.claims.iter().enumerate();
        claims.filter(move |(_, claim)| claim.pass() == sample.pass && claim.under.contains(&judge))
    }

    fn headline(&self, claim: &Claim, verdict: &str, judge: &str) -> String {
        format!(
            "`{}` {verdict} {}\n  --> {}:{}\n",
            claim.text,
            setting(judge),
            self.file,
            claim.line
        )
    }

    pub(super) fn tables(&self, samples: &[&Sample]) -> String {
        let mut text = String::new();
        for pass in self.passes(&["exact", "sc", "loom", "native"]) {
            let alike: Vec<_> =
                samples.iter().copied().filter(|sample| sample.pass == pass).collect();
            let has_values =
                |sample: &&Sample| sample.outcomes.keys().any(|one| !one.values.is_empty());
            if alike.iter().any(has_values) {
                text += &table(&alike, &|_| None);
                continue;
            }
            let what = if pass == Pass::Calls { "with their calls logged" } else { "in all" };
            for sample in alike {
                let _ = writeln!(
                    text,
                    "  {} {what} {}",
                    sample.count(sample.runs),
                    setting(sample.judge)
                );
            }
        }
        text
    }

    fn describe_alarm(&self, sample: &Sample, alarm: &Alarm) -> String {
        let claim = match alarm {
            Alarm::NotLinearizable(claim, _) => Some(&self.claims[*claim]),
            Alarm::Hazard(hazard, _) => self
                .claims
                .iter()
                .find(|claim| matches!(claim.kind, Kind::ForbidHazard(one) if one == *hazard)),
            _ => None,
        };
        let headline = match claim {
            Some(claim) => self.headline(claim, "fails", sample.judge),
            None => format!(
                "`{}` fails {}\n  --> {}:{}\n",
                self.name,
                setting(sample.judge),
                self.file,
                self.line
            ),
        };
        let order = match (alarm, sample.judge) {
            (Alarm::NotLinearizable(..), "exact") => {
                "A call precedes another if it happens before it.\n"
            }
            (Alarm::NotLinearizable(..), "sc") => {
                "A call precedes another if it returns before that starts.\n"
            }
            (Alarm::NotLinearizable(..), _) => {
                "A call precedes only the later ones of its thread.\n"
            }
            _ => "",
        };
        format!("{headline}{order}\n{}\n", alarm.text().trim_end())
    }

    fn describe_flaw(&self, index: usize, sample: &Sample, why: &str) -> String {
        let claim = &self.claims[index];
        let remark =
            |outcome: &Outcome| claim.is_broken_by(index, outcome).then_some("breaks the claim");
        let mut text = format!("{}  {why}\n", self.headline(claim, "fails", sample.judge));
        if !sample.outcomes.is_empty() {
            let _ = write!(text, "\n{}", table(&[sample], &remark));
        }
        if !sample.is_complete() {
            text.push_str("  (the search did not end, so there may be more)\n");
        }
        if let Some((_, trace)) = sample.witnesses.get(&index) {
            let _ = write!(text, "\n{trace}");
        }
        text
    }

    /// The failures of the claims that name a sample's own judge.
    fn failures(&self, sample: &Sample) -> Vec<String> {
        let mut failures = Vec::new();
        let has_failed = !sample.witnesses.is_empty()
            || matches!(sample.judge, "exact" | "sc") && sample.alarm.is_some();
        for (index, claim) in self.claims_of(sample, sample.judge) {
            let is_existential = matches!(claim.kind, Kind::Allow | Kind::AllowHazard(_));
            match (claim.flaw(index, sample), &sample.cut) {
                // The alarm tells of it.
                (Some(_), _) if has_failed && matches!(claim.kind, Kind::ForbidHazard(_)) => {}
                (Some(Flaw::Broken(why)), _) => {
                    failures.push(self.describe_flaw(index, sample, &why))
                }
                (Some(Flaw::Lacking(why)), _) if sample.is_complete() => {
                    failures.push(self.describe_flaw(index, sample, &why));
                }
                (None, _) if is_existential || sample.cause == Cause::Test => {}
                (_, Some(cut)) if !has_failed => failures.push(format!(
                    "{}  the search was cut short after {}: {cut}\n",
                    self.headline(claim, "is not proven", sample.judge),
                    sample.count(sample.runs),
                )),
                _ => {}
            }
        }
        failures
    }

    fn exact_failures(&self, survey: &[Sample]) -> Vec<String> {
        let of = |sample: &Sample| {
            let alarm = sample.alarm.as_ref().map(|alarm| self.describe_alarm(sample, alarm));
            alarm.into_iter().chain(self.failures(sample))
        };
        let mut failures: Vec<_> = survey.iter().flat_map(of).collect();
        // With no claim, the test is there to show that nothing races, hangs or panics.
        if let ([], [], [sample @ Sample { cut: Some(cut), cause: Cause::Engine, .. }]) =
            (&failures[..], self.claims, survey)
        {
            let Self { name, file, line, .. } = self;
            failures.push(format!(
                "`{name}` is not proven on the exact engine\n  --> {file}:{line}\n  \
                 the search was cut short after {}: {cut}\n",
                sample.count(sample.runs)
            ));
        }
        failures
    }

    fn conclude(
        &self,
        failures: &[String],
        shown: &[&Sample],
        own: &[Sample],
    ) -> Result<String, String> {
        if !failures.is_empty() {
            return Err(failures.join("\n"));
        }
        if let Some((sample, cut)) =
            own.iter().find_map(|sample| Some((sample, sample.cut.as_ref()?)))
        {
            let (name, place, runs) = (self.name, setting(sample.judge), sample.count(sample.runs));
            notice(&format!("`{name}` {place}: the search was cut short after {runs}: {cut}"));
        }
        if let Some(doubt) = own.iter().find_map(|sample| sample.doubt.as_ref()) {
            notice(&format!("`{}`: {doubt}", self.name));
        }
        Ok(format!("`{}`:\n{}", self.name, self.tables(shown)))
    }

    pub(super) fn judge_exact(&self, survey: &[Sample]) -> Result<String, String> {
        self.conclude(&self.exact_failures(survey), &survey.iter().collect::<Vec<_>>(), survey)
    }

    pub(super) fn judge_engine(
        &self,
        engine: &str,
        survey: &[Sample],
        seen: Result<Vec<Sample>, String>,
    ) -> Result<String, String> {
        let name = self.name;
        let samples = match seen {
            Ok(samples) => samples,
            Err(obstacle) if self.claims.iter().any(|claim| claim.under.contains(&engine)) => {
                return Err(format!("{engine} cannot judge the claims of `{name}`: {obstacle}"));
            }
            Err(obstacle) => {
                notice(&format!("`{name}` was not run on {engine}: {obstacle}"));
                return Ok(String::new());
            }
        };
        let (mut failures, mut doubts) = (Vec::new(), String::new());
        let mut cites_exact = false;
        for sample in &samples {
            failures.extend(self.failures(sample));
            let exact = survey.iter().find(|one| one.judge == "exact" && one.pass == sample.pass);
            for (text, summary, is_confirmed) in self.alarms(sample, exact) {
                if is_confirmed || exact.is_none_or(|exact| !exact.is_complete()) {
                    let verb = if is_confirmed { "confirms it" } else { "cannot rule it out" };
                    failures.push(format!("{text}\nThe exact engine {verb}.\n"));
                    cites_exact = true;
                } else if engine == "native" {
                    failures
                        .push(format!("real threads did what the exact engine rules out\n{text}"));
                } else {
                    let _ = writeln!(
                        doubts,
                        "loom disagrees with the exact engine, which rules this out: {summary}"
                    );
                }
            }
        }
        if cites_exact {
            failures.extend(self.exact_failures(survey));
        }
        let shown: Vec<_> =
            survey.iter().filter(|one| one.judge == "exact").chain(&samples).collect();
        Ok(self.conclude(&failures, &shown, &samples)? + &doubts)
    }

    /// What loom or native saw that would fail the exact engine's test: in full, in short, and
    /// whether that engine has seen it too.
    fn alarms(&self, sample: &Sample, exact: Option<&Sample>) -> Vec<(String, String, bool)> {
        let mut alarms = Vec::new();
        let is_confirmed =
            |alarm: &Alarm| match (alarm, exact.and_then(|exact| exact.alarm.as_ref())) {
                (Alarm::Hazard(one, _), Some(Alarm::Hazard(other, _))) => one == other,
                (Alarm::NotLinearizable(..), Some(Alarm::NotLinearizable(..))) => true,
                _ => false,
            };
        match &sample.alarm {
            Some(Alarm::Hazard(hazard, _)) if self.allows(*hazard) => {}
            Some(alarm) => {
                let summary = match alarm {
                    Alarm::NotLinearizable(..) => "a history that is not linearizable",
                    _ => alarm.text().trim().lines().next().unwrap_or_default(),
                };
                alarms.push((
                    self.describe_alarm(sample, alarm),
                    summary.to_owned(),
                    is_confirmed(alarm),
                ));
            }
            None => {}
        }
        for (index, claim) in self.claims_of(sample, "exact") {
            if let Some(Flaw::Broken(why)) = claim.flaw(index, sample) {
                let is_confirmed = exact.is_some_and(|exact| exact.witnesses.contains_key(&index));
                alarms.push((self.describe_flaw(index, sample, &why), why, is_confirmed));
            }
        }
        if let Some(exact) = exact.filter(|exact| alarms.is_empty() && exact.is_complete()) {
            let is_new = |outcome: &Outcome| {
                !exact.outcomes.contains_key(outcome)
                    && !exact.outcomes.keys().any(|one| one.resembles(outcome))
            };
            if let Some(outcome) = sample.outcomes.keys().find(|outcome| is_new(outcome)) {
                let rows =
                    table(&[exact, sample], &|outcome| is_new(outcome).then_some("ruled out"));
                alarms.push((
                    format!("  --> {}:{}\n{rows}", self.file, self.line),
                    outcome.describe(),
                    false,
                ));
            }
        }
        alarms
    }
}

fn setting(judge: &str) -> &'static str {
    match judge {
        "exact" => "on the exact engine",
        "sc" => "under sequential consistency",
        "loom" => "on loom",
        _ => "on real threads",
    }
}
