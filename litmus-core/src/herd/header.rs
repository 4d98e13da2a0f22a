//! What precedes the initial state: the architecture, the name, and lines of information.

use super::assembly::{aarch64, power, riscv, x86};
use super::scanner::{Result, Scanner, shorten, unsupported};
use crate::diagnostic::{Position, Span, nearest};
use crate::program::Architecture;

/// The language of a file's threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    C,
    X86,
    X86_64,
    AArch64,
    Power,
    RiscV,
}

const DIALECTS: [(&str, Dialect); 6] = [
    ("C", Dialect::C),
    ("X86", Dialect::X86),
    ("X86_64", Dialect::X86_64),
    ("AArch64", Dialect::AArch64),
    ("PPC", Dialect::Power),
    ("RISCV", Dialect::RiscV),
];

impl Dialect {
    pub fn architecture(self) -> Architecture {
        match self {
            Self::C => Architecture::Language,
            Self::X86 | Self::X86_64 => Architecture::X86,
            Self::AArch64 => Architecture::AArch64,
            Self::Power => Architecture::Power,
            Self::RiscV => Architecture::RiscV,
        }
    }

    pub fn default_model(self) -> &'static str {
        match self {
            Self::C => "rust",
            Self::X86 | Self::X86_64 => "tso",
            Self::AArch64 => "armv8",
            Self::Power => "power",
            Self::RiscV => "riscv",
        }
    }

    /// The number of a machine's register, by any of its names.
    pub fn register(self, name: &str) -> Option<u8> {
        match self {
            Self::C => None,
            Self::X86 | Self::X86_64 => x86::register(name).map(|(number, _)| number),
            Self::AArch64 => aarch64::register(name).map(|(number, _)| number),
            Self::Power => power::register(name),
            Self::RiscV => riscv::register(name),
        }
    }

    /// Whether nobody would call a location so. Some are called `x1`, `a0` or `si`.
    pub fn is_only_a_register(self, name: &str) -> bool {
        match self {
            Self::C | Self::RiscV => false,
            Self::X86 | Self::X86_64 => x86::register(name).is_some_and(|(_, size)| size >= 4),
            Self::AArch64 => name.starts_with(['W', 'X']) && self.register(name).is_some(),
            Self::Power => self.register(name).is_some(),
        }
    }

    /// The register that always holds 0.
    pub fn zero_register(self) -> Option<u8> {
        match self {
            Self::AArch64 => Some(aarch64::ZERO),
            Self::RiscV => Some(0),
            _ => None,
        }
    }

    /// The name that herd prints for a register.
    pub fn register_name(self, number: u8) -> String {
        match self {
            Self::X86 => x86::NAMES[usize::from(number)][2].to_ascii_uppercase(),
            Self::X86_64 => x86::NAMES[usize::from(number)][3].to_owned(),
            Self::AArch64 if number == aarch64::ZERO => "XZR".to_owned(),
            Self::AArch64 if number == aarch64::STACK => "SP".to_owned(),
            Self::AArch64 => format!("X{number}"),
            Self::C | Self::Power => format!("r{number}"),
            Self::RiscV => format!("x{number}"),
        }
    }
}

pub(super) struct Header<'a> {
    pub dialect: Dialect,
    pub name: &'a str,
    pub span: Span,
}

/// Reads up to the `{` of the initial state.
pub(super) fn parse<'a>(scanner: &mut Scanner<'a>) -> Result<Header<'a>> {
    let dialect = dialect(scanner)?;
    let start = scanner.position();
    let rest = scanner.rest();
    let ends = |c: char| c.is_whitespace() || c.is_control() || "\"({;".contains(c);
    let name = &rest[..rest.find(ends).unwrap_or(rest.len())];
    if name.is_empty() || !scanner.on_same_line() {
        return Err(scanner.expected("the test's name, on the line of the architecture"));
    }
    scanner.take_text(name.len());
    let span = scanner.since(start);

    while scanner.peek() != Some(b'{') {
        let rest = scanner.rest();
        if rest.is_empty() {
            return Err(scanner.expected("the initial state, `{ ... }`"));
        }
        let key = scanner.peek_word();
        let opens_thread = || rest[key.len()..].trim_ascii_start().starts_with(['|', ';', '(']);
        if key == "P0" && !scanner.on_same_line() && opens_thread() {
            return Err(scanner
                .expected("the initial state before the threads")
                .with_help("where everything starts at 0, write `{ }`"));
        }
        if let Some(value) = rest[key.len()..].trim_start_matches([' ', '\t']).strip_prefix('=') {
            let len = value.find('\n').unwrap_or(value.len());
            let start = scanner.position();
            scanner.take_text(rest.len() - value.len() + len);
            if key.eq_ignore_ascii_case("variant") {
                check_variants(scanner, start, &value[..len])?;
            }
        } else if let Some(len) = rest.strip_prefix('"').and_then(|quoted| quoted.find('"')) {
            scanner.take_text(len + 2);
        } else {
            // herd passes over any other text here.
            let first = rest.chars().next().map_or(0, char::len_utf8);
            scanner.take_text(key.len().max(first));
        }
    }
    scanner.leave_header();
    Ok(Header { dialect, name: name.strip_suffix(".litmus").unwrap_or(name), span })
}

fn dialect(scanner: &mut Scanner<'_>) -> Result<Dialect> {
    let find = |word: &str| DIALECTS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    if let Some(&(_, dialect)) = scanner.known(find) {
        return Ok(dialect);
    }
    let names = DIALECTS.map(|(name, _)| name);
    let word = scanner.peek_word();
    let others = ["ARM", "MIPS", "LISA", "Bell", "Java", "JAVA", "ASL", "BPF", "OpenCL", "CPP"];
    let error = if others.contains(&word) || nearest(word, names).is_some() && !word.is_empty() {
        scanner.error(format!("litmus does not support the architecture `{word}`"))
    } else {
        scanner.expected("an architecture")
    };
    let usual = match &*word.to_ascii_lowercase() {
        "power" | "powerpc" | "ppc64" => "PPC",
        "arm64" | "armv8" | "a64" => "AArch64",
        "amd64" | "x64" => "X86_64",
        "risc" | "rv64" | "riscv64" => "RISCV",
        "c11" => "C",
        _ => {
            let help = format!("a .litmus file starts with one of {}", names.join(", "));
            return Err(error.with_help(help));
        }
    };
    Err(scanner.expected("an architecture").with_help(format!("this one is called `{usual}`")))
}

/// A variant changes what instructions mean, so only those that cannot matter here are let by.
fn check_variants(scanner: &Scanner<'_>, start: Position, list: &str) -> Result<()> {
    for variant in list.split([',', ' ', '\t']).filter(|variant| !variant.is_empty()) {
        let feature = match variant.to_ascii_lowercase().as_str() {
            // Accesses of mixed sizes, and whatever can fault, are refused where they stand.
            "mixed" | "dontcheckmixed" | "telechat" | "fatal" | "handled" | "faulttonext"
            | "skip" | "precise" | "imprecise" => continue,
            "vmsa" | "kvm" => " (virtual memory)",
            "memtag" | "mte" => " (memory tagging)",
            "self" | "ifetch" => " (self-modifying code)",
            _ => "",
        };
        let feature = format!("the variant `{}`{feature}", shorten(variant));
        return Err(unsupported(scanner.since(start), &feature));
    }
    Ok(())
}
