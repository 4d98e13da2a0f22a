//! Types as they are written.

use std::rc::Rc;

use super::{Binding, Checker};
use crate::syntax::types::Ty;
use crate::syntax::{MAX_WORDS, Mistake, Site, names};

impl Checker<'_> {
    /// The type of a value.
    pub(super) fn value_type(&mut self, written: &syn::Type) -> Ty {
        let ty = self.ty(written);
        if ty.locations().is_none() && !matches!(ty, Ty::Slice(_)) {
            return ty;
        }
        let shown = self.show(&ty);
        self.report(
            Mistake::new(Site::of(written), format!("only a `shared` item can be a `{shown}`"))
                .help(format!("refer to one as `&{shown}`")),
        );
        Ty::Error
    }

    pub(super) fn ty(&mut self, written: &syn::Type) -> Ty {
        let ty = self.try_ty(written).and_then(|ty| self.bounded(ty, || Site::of(written)));
        ty.unwrap_or_else(|mistake| {
            self.report(mistake);
            Ty::Error
        })
    }

    pub(super) fn bounded(&self, ty: Ty, site: impl FnOnce() -> Site) -> Result<Ty, Mistake> {
        if self.tree.types.is_huge(&ty) {
            let message = format!("this type is past the limit of {MAX_WORDS} words or 32 levels");
            return Err(Mistake::new(site(), message));
        }
        Ok(ty)
    }

    fn try_ty(&mut self, written: &syn::Type) -> Result<Ty, Mistake> {
        let mistake = |message: &str| Mistake::new(Site::of(written), message);
        Ok(match written {
            syn::Type::Paren(inner) => self.ty(&inner.elem),
            syn::Type::Group(inner) => self.ty(&inner.elem),
            syn::Type::Infer(_) => self.tree.types.any(),
            syn::Type::Never(_) => Ty::unit(),
            syn::Type::Tuple(tuple) => {
                Ty::Tuple(tuple.elems.iter().map(|field| self.value_type(field)).collect())
            }
            syn::Type::Array(array) => match (self.ty(&array.elem), self.length(&array.len)) {
                (Ty::Error, _) | (_, None) => Ty::Error,
                (element, Some(len)) => Ty::Array(Rc::new(element), len),
            },
            syn::Type::Slice(slice) => match self.ty(&slice.elem) {
                Ty::Error => Ty::Error,
                element if element.locations().is_some() => Ty::Slice(Rc::new(element)),
                _ => return Err(mistake("only shared state has slices").help("pass an array")),
            },
            syn::Type::Reference(reference) => match self.ty(&reference.elem) {
                Ty::Error => Ty::Error,
                to if reference.mutability.is_none()
                    && (to.locations().is_some() || matches!(to, Ty::Slice(_))) =>
                {
                    Ty::Ref(Rc::new(to))
                }
                _ => {
                    return Err(mistake("a reference must be a `&` to shared state")
                        .help("pass the value itself, and return the new one")
                        .or_any_rust());
                }
            },
            syn::Type::Path(path) if path.qself.is_none() => self.named_type(&path.path)?,
            syn::Type::Ptr(_) => {
                return Err(mistake("the language has no pointers")
                    .help("use a `usize` index into a shared array")
                    .or_any_rust());
            }
            _ => return Err(mistake("the language has no such type").help(TYPES).or_any_rust()),
        })
    }

    fn named_type(&mut self, path: &syn::Path) -> Result<Ty, Mistake> {
        let name = names::last(path);
        let mistake = |message: String| Mistake::new(Site::of(path), message);
        let arguments = arguments(path);
        // `type Ordering = atomic::Ordering;` is no cycle.
        let std = built_in(&name).filter(|_| path.segments.len() > 1);
        if arguments.is_empty()
            && let Some(ty) = std.or_else(|| self.plain_type(&name, Site::of(path)))
        {
            return Ok(ty);
        }
        Ok(match (name.as_str(), &arguments[..]) {
            ("Option", [some]) => Ty::Option(Rc::new(self.value_type(some))),
            ("Result", [ok, err]) => {
                Ty::Result(Rc::new(self.value_type(ok)), Rc::new(self.value_type(err)))
            }
            ("Cell", [inner]) => match self.ty(inner) {
                Ty::Scalar(scalar) => Ty::Cell(scalar),
                Ty::Error => Ty::Error,
                _ => {
                    return Err(mistake("a `Cell` holds an integer or a `bool`".to_owned())
                        .help("declare a `Cell` for each part, or an array of them"));
                }
            },
            ("Option" | "Cell", _) => {
                return Err(mistake(format!("`{name}` takes one type, as in `{name}<u32>`")));
            }
            ("Result", _) => return Err(mistake("`Result` takes two types".to_owned())),
            _ => {
                let help = match name.as_str() {
                    "UnsafeCell" | "RefCell" => "write `Cell<T>`, with `get` and `set`",
                    "AtomicPtr" => "use an `AtomicUsize` index into a shared array",
                    "Arc" | "Box" | "CachePadded" => "write the inner type: threads share it",
                    "Mutex" | "RwLock" => "build the lock from an atomic, and guard a `Cell`",
                    "Vec" => "write an array, as in `[AtomicU32; 4]`",
                    _ => TYPES,
                };
                let known = names::ATOMICS.iter().flat_map(|one| [one.0, one.1.name()]);
                let mistake = mistake(format!("the language has no type `{name}`")).help(help);
                let known = known.chain(["Cell", "Option", "Result", "Ordering"]);
                let is_rust = help != TYPES || ["f32", "f64", "u128", "i128"].contains(&&*name);
                let mistake = mistake.or_any_rust();
                return Err(if is_rust { mistake } else { mistake.suggest(&name, known) });
            }
        })
    }

    /// The type that a name stands for without arguments.
    pub(super) fn plain_type(&mut self, name: &str, site: Site) -> Option<Ty> {
        match self.lookup(name) {
            Some(Binding::Type(ty)) => return Some(ty),
            Some(Binding::Definition(index)) => {
                if let Some(ty) = self.alias(index, site) {
                    return Some(ty);
                }
            }
            _ => {}
        }
        built_in(name)
    }

    /// The length of an array.
    pub(super) fn length(&mut self, written: &syn::Expr) -> Option<usize> {
        let len = self.constant(written, &Ty::USIZE)?[0];
        if len > MAX_WORDS as u64 {
            let message = format!("an array has at most {MAX_WORDS} elements, not {len}");
            self.report(Mistake::new(Site::of_expr(written), message));
            return None;
        }
        Some(len as usize)
    }
}

fn built_in(name: &str) -> Option<Ty> {
    (names::scalar(name).map(Ty::Scalar))
        .or_else(|| names::find(&names::ATOMICS, name).map(Ty::Atomic))
        .or_else(|| (name == "Ordering").then_some(Ty::Ordering))
}

/// The types after the last segment of a path.
pub(super) fn arguments(path: &syn::Path) -> Vec<&syn::Type> {
    match path.segments.last().map(|last| &last.arguments) {
        Some(syn::PathArguments::AngleBracketed(list)) => (list.args.iter())
            .filter_map(|argument| match argument {
                syn::GenericArgument::Type(ty) => Some(ty),
                _ => None,
            })
            .collect(),
        _ => Vec::new(),
    }
}

const TYPES: &str = "it has integers of up to 64 bits, `bool`, their atomics, `Cell`, arrays, \
                     tuples, `Option` and `Result`";
