//! Text files as people save them: the one place that turns bytes into text, and back.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::diagnostic::{Diagnostic, Span};

/// The most that is read of any file.
pub const MAX_BYTES: usize = 8 << 20;

/// The text of a file, with every line ending in `\n`.
pub fn read(path: &Path) -> Result<String, Diagnostic> {
    decode(&read_bytes(path)?).map_err(|diagnostic| diagnostic.in_file(path))
}

/// The text that `bytes` stand for, with every line ending in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    characters(bytes).map(|(text, _)| with_line_feeds(text))
}

/// A file's text, with all that is needed to save it again as it was.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document {
    /// As [`read`] gives it.
    pub text: String,
    pub encoding: Encoding,
    pub byte_order_mark: bool,
    /// How each line ended.
    pub line_ends: Vec<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
    /// Whatever is not Unicode. Each byte is one character, so any code page survives a rewrite.
    Latin1,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::decode(&read_bytes(path)?).map_err(|diagnostic| diagnostic.in_file(path))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Diagnostic> {
        let (text, (encoding, byte_order_mark)) = characters(bytes)?;
        let end = |(at, found): (usize, &str)| match found {
            "\r" if text[at..].starts_with("\r\n") => Some("\r\n"),
            "\r" => Some("\r"),
            _ => (!text[..at].ends_with('\r')).then_some("\n"),
        };
        let line_ends = text.match_indices(['\r', '\n']).filter_map(end).collect();
        Ok(Self { text: with_line_feeds(text), encoding, byte_order_mark, line_ends })
    }

    /// The bytes of `edited`, a version of this text, saved as this document was. Lines that stay
    /// keep their own endings, and a new line ends as the one after it does.
    pub fn encode(&self, edited: &str) -> Result<Vec<u8>, Diagnostic> {
        let old: Vec<&str> = self.text.split_inclusive('\n').collect();
        let new: Vec<&str> = edited.split_inclusive('\n').collect();
        let mut text = String::with_capacity(edited.len());
        let mut at = 0;
        for (index, line) in new.iter().enumerate() {
            let end = self.line_ends.get(at).or(self.line_ends.last()).unwrap_or(&"\n");
            text.push_str(&line.replace('\n', end));
            let inserted = old.get(at) != Some(line) && new.len() - index + at > old.len();
            at += usize::from(!inserted);
        }
        let mut bytes = Vec::with_capacity(text.len());
        if self.byte_order_mark {
            bytes.extend(self.encoding.mark());
        }
        match self.encoding {
            Encoding::Utf8 => bytes.extend(text.bytes()),
            Encoding::Utf16Le => bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Encoding::Utf16Be => bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            Encoding::Utf32Le => bytes.extend(text.chars().flat_map(|c| (c as u32).to_le_bytes())),
            Encoding::Utf32Be => bytes.extend(text.chars().flat_map(|c| (c as u32).to_be_bytes())),
            Encoding::Latin1 => {
                for c in text.chars() {
                    let unfit = |_| refusal(format!("`{c}` cannot be saved in a Latin-1 file"));
                    bytes.push(u8::try_from(c).map_err(unfit)?);
                }
            }
        }
        Ok(bytes)
    }
}

impl Encoding {
    fn mark(self) -> &'static [u8] {
        match self {
            // A UTF-8 file that was then edited as Latin-1 keeps its mark.
            Self::Utf8 | Self::Latin1 => b"\xef\xbb\xbf",
            Self::Utf16Le => b"\xff\xfe",
            Self::Utf16Be => b"\xfe\xff",
            Self::Utf32Le => b"\xff\xfe\0\0",
            Self::Utf32Be => b"\0\0\xfe\xff",
        }
    }

    /// The encoding, and whether a byte-order mark announces it.
    fn detect(bytes: &[u8]) -> (Self, bool) {
        // UTF-32's mark starts with UTF-16's.
        let marked = [Self::Utf32Le, Self::Utf32Be, Self::Utf16Le, Self::Utf16Be, Self::Utf8];
        if let Some(encoding) = marked.into_iter().find(|one| bytes.starts_with(one.mark())) {
            return (encoding, true);
        }
        // Source code is mostly ASCII, whose high byte in UTF-16 is zero.
        let sample = &bytes[..bytes.len().min(1024)];
        if !sample.contains(&0) {
            return (Self::Utf8, false);
        }
        let mostly = |zero: usize| {
            let ascii = |pair: &&[u8]| pair[zero] == 0 && pair[1 - zero] != 0;
            sample.chunks_exact(2).filter(ascii).count() * 6 > sample.len()
        };
        match (mostly(1), mostly(0)) {
            (true, false) => (Self::Utf16Le, false),
            (false, true) => (Self::Utf16Be, false),
            _ => (Self::Utf8, false),
        }
    }
}

fn refusal(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Span::default(), message)
}

/// Reads at most one byte past the limit, since a device or a pipe has no length to ask for.
fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::with_capacity(4096);
    match File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
    {
        Ok(_) => Ok(bytes),
        Err(error) => {
            Err(refusal(format!("cannot read this file: {}", cause(&error))).in_file(path))
        }
    }
}

/// Why a file could not be used, without the system's error number.
pub fn cause(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "it does not exist".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        _ => error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase(),
    }
}

fn characters(bytes: &[u8]) -> Result<(String, (Encoding, bool)), Diagnostic> {
    if bytes.len() > MAX_BYTES {
        return Err(refusal(format!("this file is over the limit of {} MiB", MAX_BYTES >> 20)));
    }
    let (mut encoding, marked) = Encoding::detect(bytes);
    let bytes = &bytes[if marked { encoding.mark().len() } else { 0 }..];
    let text = match encoding {
        Encoding::Utf16Le => utf16(bytes, u16::from_le_bytes)?,
        Encoding::Utf16Be => utf16(bytes, u16::from_be_bytes)?,
        Encoding::Utf32Le => utf32(bytes, u32::from_le_bytes)?,
        Encoding::Utf32Be => utf32(bytes, u32::from_be_bytes)?,
        Encoding::Utf8 | Encoding::Latin1 => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => {
                encoding = Encoding::Latin1;
                bytes.iter().map(|&byte| char::from(byte)).collect()
            }
        },
    };
    match text.find('\0') {
        Some(at) => {
            let line = text[..at].matches('\n').count() + 1;
            Err(refusal(format!("this is not a text file: line {line} holds a NUL character")))
        }
        None => Ok((text, (encoding, marked))),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| damaged("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().copied().map(unit).map(char::from_u32).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(|| damaged("UTF-32"))
}

fn damaged(encoding: &str) -> Diagnostic {
    refusal(format!("this file starts as {encoding}, but is cut short or damaged"))
}

fn with_line_feeds(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "// café\nlet x = 1;\n\nlet y = 2;";

    #[test]
    fn every_way_of_saving_reads_the_same_and_is_written_back() {
        use Encoding::*;
        for encoding in [Utf8, Utf16Le, Utf16Be, Utf32Le, Utf32Be, Latin1] {
            for byte_order_mark in [true, matches!(encoding, Utf32Le | Utf32Be)] {
                for line_ends in [["\n"; 3], ["\r\n"; 3], ["\r"; 3], ["\n", "\r\n", "\r"]] {
                    let (text, line_ends) = (TEXT.to_owned(), line_ends.to_vec());
                    let document = Document { text, encoding, byte_order_mark, line_ends };
                    let bytes = document.encode(TEXT).unwrap();
                    assert_eq!(decode(&bytes).unwrap(), TEXT);
                    assert_eq!(Document::decode(&bytes).unwrap(), document);
                }
            }
        }
    }

    #[test]
    fn reads_known_bytes() {
        assert_eq!(decode(b"\xff\xfea\0\r\0\n\0\xe9\0").unwrap(), "a\né");
        assert_eq!(decode(b"\0a\0\r\0b").unwrap(), "a\nb");
        assert_eq!(decode(b"caf\xe9").unwrap(), "café");
    }

    #[test]
    fn an_edit_keeps_the_endings_of_other_lines() {
        let document = Document::decode(b"a\nb\r\nc\n").unwrap();
        assert_eq!(document.encode("a\nnew\nb\nC\n").unwrap(), b"a\nnew\r\nb\r\nC\n");
    }

    #[test]
    fn refuses_what_is_not_text() {
        let message = |bytes: &[u8]| decode(bytes).unwrap_err().message().to_owned();
        assert!(message(b"a line\nand \0 more").contains("line 2 holds a NUL"));
        assert!(message(b"\xff\xfea\0b").contains("UTF-16"));
        assert!(message(&vec![b' '; MAX_BYTES + 1]).contains("8 MiB"));
    }

    #[test]
    #[cfg(unix)]
    fn refuses_an_endless_device() {
        assert!(read(Path::new("/dev/zero")).unwrap_err().message().contains("8 MiB"));
    }
}
