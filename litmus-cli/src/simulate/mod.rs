//! `litmus simulate`.

mod json;
mod options;
mod text;

use std::path::{Path, PathBuf};

use litmus_core::check::Completion;
use litmus_core::herd::{File, Observation};
use litmus_core::report::{Verdict, align};
use litmus_core::{Error, Test, Value};
use litmus_runtime::machine::{Machine, ProblemKind, Simulation};

use crate::console::{Console, Output};
use crate::herd_answer;
use crate::input::{self, Language, Source, Subject, problem};
use crate::selection::{Unroll, select};
use options::{Range, Selection};

const EXAMPLES: &str = "\
Examples:
  litmus simulate --list
  litmus simulate sb.rs --machine store-buffer --trace a=0,b=0
  litmus simulate locks.rs --machine mesi --traffic
  litmus simulate locks.rs --machine mesi --sweep N=2..=32 --plot locks.svg";

/// Run tests on a simulated machine: its outcomes, how each comes about, and its bus traffic
///
/// The claims under the machine's model are judged. The exit status is 1 if one fails, if the
/// caches break an invariant, or if the search or the run meets its limit.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A .rs file with litmus! blocks, or a .litmus file
    #[arg(required_unless_present = "list")]
    file: Option<PathBuf>,
    /// The machine, such as store-buffer, mesi or msi:bus-lock
    #[arg(short, long, value_name = "NAME", required_unless_present = "list")]
    machine: Option<String>,
    /// List the machines, each with its model
    #[arg(long, exclusive = true)]
    list: bool,
    /// Take only the tests of this name; may be repeated
    #[arg(short, long = "test", value_name = "NAME")]
    tests: Vec<String>,
    /// How to print the results
    #[arg(short, long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Show a shortest run for each outcome with these values, as in a=0,b=1, or for `all`
    #[arg(long, value_name = "OUTCOME", conflicts_with = "bus")]
    trace: Option<Selection>,
    /// Give up after this many states
    #[arg(long, value_name = "N", default_value_t = Machine::DEFAULT_STATES, conflicts_with = "bus")]
    states: u64,
    /// Run once under a fair schedule, and count the messages on the bus
    #[arg(long, group = "bus")]
    traffic: bool,
    /// Count the messages for each value of a const, as in N=2..=32 or N=2,4,8
    #[arg(long, value_name = "CONST=VALUES", group = "bus")]
    sweep: Option<Range>,
    /// The seed of the schedule, for --traffic and --sweep
    #[arg(long, value_name = "N", default_value_t = 0, requires = "bus")]
    seed: u64,
    /// Write a plot of the sweep to this file
    #[arg(long, value_name = "OUT.svg", requires = "sweep", conflicts_with = "traffic")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    loops: Unroll,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Tables and traces
    Text,
    /// A line for each test, or for each run of a sweep
    Json,
}

/// What the reports on one file share.
struct Job<'a> {
    arguments: &'a Arguments,
    machine: Machine,
    source: Source,
    /// Whether the file has several tests, and none was picked.
    has_several: bool,
}

/// One test, explored and judged.
struct Explored<'a> {
    test: &'a Test,
    simulation: &'a Simulation,
    /// A `.litmus` file has no claim to judge.
    verdict: Verdict<'a>,
    answer: Option<(&'a File, Observation<'a>)>,
    /// The outcomes that `--trace` asks for.
    traced: Vec<&'a [Value]>,
    /// Whether the exit status is to say so.
    has_failed: bool,
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let (Some(file), Some(machine)) = (&arguments.file, &arguments.machine) else {
        list(console);
        return Ok(());
    };
    let (machine, source) = (Machine::named(machine)?, Source::read(file)?);
    if arguments.traffic || arguments.sweep.is_some() {
        machine.require_bus()?;
    }
    let mut output = console.output();
    let subjects = select(&source, &arguments.tests, arguments.loops, &mut output);
    console.print(output);
    let subjects = subjects.map_err(|error| error.in_file(file))?;
    let has_several = subjects.len() > 1 && arguments.tests.is_empty();
    let job = Job { arguments, machine, source, has_several };
    let report = |work: &mut dyn FnMut(&mut Output) -> Result<(), Error>| {
        let mut output = console.output();
        if let Err(error) = work(&mut output) {
            output.error(&error, Some(&job.source));
        }
        console.print(output);
        console.flush();
    };
    if let Some(range) = &arguments.sweep {
        report(&mut |output| job.sweep(range, output));
        return Ok(());
    }
    for subject in &subjects {
        let (test, file) = match subject {
            Subject::Herd(file) => (file.test(), Some(file)),
            Subject::Rust(test) => (test, None),
        };
        console.progress(0, 1, test.name());
        report(&mut |output| {
            if arguments.traffic {
                job.traffic(test, output)
            } else {
                job.explore(test, file, output)
            }
        });
    }
    Ok(())
}

fn list(console: &Console) {
    let row = |machine: Machine| {
        [machine.name(), machine.model().name(), machine.description()].map(str::to_owned).to_vec()
    };
    let mut output = console.output();
    output.results = align(&Machine::all().map(row).collect::<Vec<_>>(), "", 0..0);
    console.print(output);
}

impl Job<'_> {
    fn is_wanted(&self, name: &str) -> bool {
        self.arguments.tests.is_empty() || self.arguments.tests.iter().any(|wanted| wanted == name)
    }

    /// Whether a test is one of several, and speaks only of other machines.
    fn is_aside(&self, test: &Test) -> bool {
        self.has_several && !test.judges().contains(&self.machine.model().name())
    }

    fn explore(&self, test: &Test, file: Option<&File>, output: &mut Output) -> Result<(), Error> {
        let simulation = &match self.machine.explore_within(test, self.arguments.states) {
            Err(error) if self.is_aside(test) => {
                output.skip(test, &error, &self.source);
                return Ok(());
            }
            explored => explored?,
        };
        let report = simulation.report();
        let traced = match &self.arguments.trace {
            Some(selection) => selection.outcomes(test, report)?,
            None => Vec::new(),
        };
        let (verdict, answer) = match file {
            Some(file) => {
                let observation = file.observe(&self.machine.model(), report.findings().clone())?;
                herd_answer::report(file, self.machine.name(), &observation, &self.source, output);
                (Verdict { claims: Vec::new(), failures: Vec::new() }, Some((file, observation)))
            }
            None => (simulation.verdict(test), None),
        };
        let has_failed = !verdict.failures.is_empty()
            || matches!(report.findings().completion, Completion::Cut(_))
            || simulation.problems().iter().any(|one| one.kind() == ProblemKind::Incoherence);
        if has_failed {
            output.fail();
        }
        let explored = Explored { test, simulation, verdict, answer, traced, has_failed };
        match self.arguments.format {
            Format::Text => text::exploration(self, &explored, output),
            Format::Json => json::exploration(self, &explored, &mut output.results),
        }
        Ok(())
    }

    fn traffic(&self, test: &Test, output: &mut Output) -> Result<(), Error> {
        let traffic = self.machine.traffic(test, self.arguments.seed)?;
        // The condition of a `.litmus` file is a question.
        let is_claimed = self.source.language() == Language::Rust;
        let refuted = if is_claimed { traffic.refutes(test) } else { Vec::new() };
        let passed = traffic.stopped().is_none() && refuted.is_empty();
        if !passed {
            output.fail();
        }
        match self.arguments.format {
            Format::Text => text::traffic(self, test, &traffic, &refuted, output),
            Format::Json => {
                json::traffic(self, test.name(), None, &traffic, passed, &mut output.results)
            }
        }
        Ok(())
    }

    fn sweep(&self, Range { constant, values }: &Range, output: &mut Output) -> Result<(), Error> {
        if self.source.language() == Language::Herd {
            return Err(problem("a .litmus file has no `const` to sweep").into());
        }
        if let Some(path) = &self.arguments.plot {
            require_svg(path)?;
        }
        let (source, seed) = (&self.source.text, self.arguments.seed);
        let sweep = self.machine.sweep_some(
            source,
            &|name| self.is_wanted(name),
            constant,
            values,
            seed,
        )?;
        for (test, value, traffic) in sweep.runs() {
            let passed = traffic.stopped().is_none();
            if !passed {
                output.fail();
            }
            if self.arguments.format == Format::Json {
                json::traffic(
                    self,
                    test,
                    Some((constant, value)),
                    traffic,
                    passed,
                    &mut output.results,
                );
            }
        }
        if self.arguments.format == Format::Text {
            output.results = sweep.to_string();
        }
        let Some(path) = &self.arguments.plot else { return Ok(()) };
        input::write(path, &sweep.to_svg())
    }
}

/// A slip of the arguments must not overwrite a test.
fn require_svg(path: &Path) -> Result<(), Error> {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Ok(());
    }
    Err(problem("a plot is SVG")
        .with_help("give the file a name that ends in `.svg`")
        .in_file(path)
        .into())
}
