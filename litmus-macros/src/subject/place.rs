//! Where in a subject the rewriter is.

use std::collections::BTreeSet;
use std::path::PathBuf;

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Module,
    Code,
    /// The braces of `path::{...}`.
    UseTree,
    Macro,
    ThreadLocal,
}

/// What `crate::` means.
#[derive(Clone, Default)]
pub(super) enum Crate {
    /// The crate of the test, with the block's subjects over it.
    #[default]
    Own,
    /// A copy of part of a library, in the hidden module.
    Copied,
    /// The subject of this name.
    Subject(String),
}

/// Where some tokens stand.
pub(super) struct Place {
    pub kind: Kind,
    /// How many modules lie between here and the hidden one.
    pub depth: usize,
    /// How many groups lie between here and the top of the file.
    pub nesting: usize,
    /// Whether the compiler may evaluate the code, which then cannot call the engine.
    pub is_constant: bool,
    pub root: Crate,
    /// The folder of the file, and that of this module's children.
    pub folders: (PathBuf, PathBuf),
    /// A statement for each static and each child of this module.
    pub statics: TokenStream,
    /// The functions of `std::ptr` that have been imported by name.
    pub pointer_functions: BTreeSet<String>,
    /// The variables of this function that are no raw pointers.
    pub references: BTreeSet<String>,
}

impl Place {
    pub(super) fn root() -> Self {
        let folder =
            Span::call_site().local_file().and_then(|file| Some(file.parent()?.to_owned()));
        Self {
            folders: (folder.clone().unwrap_or_default(), folder.unwrap_or_default()),
            ..Self::file()
        }
    }

    /// The top of a file. No token of the compiler's is made for it.
    pub(super) fn file() -> Self {
        let (root, folders, statics, pointer_functions, references) = Default::default();
        Self {
            kind: Kind::Module,
            depth: 0,
            nesting: 0,
            is_constant: false,
            root,
            folders,
            statics,
            pointer_functions,
            references,
        }
    }

    pub(super) fn code() -> Self {
        Self { kind: Kind::Code, ..Self::root() }
    }

    pub(super) fn inside(&self, kind: Kind) -> Self {
        let (root, folders) = (self.root.clone(), self.folders.clone());
        Self {
            kind,
            depth: self.depth,
            nesting: self.nesting + 1,
            is_constant: self.is_constant,
            root,
            folders,
            statics: TokenStream::new(),
            references: self.references.clone(),
            pointer_functions: match kind {
                Kind::Module => BTreeSet::new(),
                _ => self.pointer_functions.clone(),
            },
        }
    }

    /// For the place of a module: whether it is declared at the top of its parent's file.
    pub(super) fn is_in_file_module(&self) -> bool {
        self.nesting == 1
    }

    /// The function that hands each static to the engine.
    pub(super) fn statics(&self, span: Span) -> TokenStream {
        let statics = &self.statics;
        quote_spanned!(span=> pub(super) fn __statics() { #statics })
    }

    /// What ends each module.
    pub(super) fn trailer(&self, span: Span) -> TokenStream {
        let statics = self.statics(span);
        quote_spanned!(span=> use super::{__extras, __extras::*, __loom, __root, __std}; #statics)
    }
}
