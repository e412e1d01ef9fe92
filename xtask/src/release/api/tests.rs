//! The rules, on small crates that rustdoc documents.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::{AS_JSON, RUSTDOC, compare, process, read_json};

/// Documents each crate, given as its name and its source. It may use those before it.
fn document(crates: &[(&str, &str)]) -> Vec<Value> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let mut documented = Vec::new();
    for (position, (name, source)) in crates.iter().enumerate() {
        fs::write(folder.join(format!("{name}.rs")), source).unwrap();
        let earlier = &crates[..position];
        compile(Command::new(RUSTDOC).args(AS_JSON).arg("--out-dir=."), folder, name, earlier);
        if position + 1 < crates.len() {
            compile(Command::new("rustc").arg("--emit=metadata"), folder, name, earlier);
        }
        documented.push(read_json(&folder.join(format!("{name}.json"))).unwrap());
    }
    documented
}

fn compile(compiler: &mut Command, folder: &Path, name: &str, uses: &[(&str, &str)]) {
    compiler
        .current_dir(folder)
        .args(["--edition=2024", "--crate-type=lib", "--cap-lints=allow", &format!("{name}.rs")])
        .args(uses.iter().map(|(used, _)| format!("--extern={used}=lib{used}.rmeta")));
    process::run(compiler).unwrap();
}

fn breaks(released: &str, today: &str) -> Vec<String> {
    compare(&document(&[("a", released)]), &document(&[("a", today)])).unwrap()
}

#[track_caller]
fn passes(released: &str, today: &str) {
    assert_eq!(breaks(released, today), [""; 0]);
}

#[track_caller]
fn fails(released: &str, today: &str, message: &str) {
    let found = breaks(released, today);
    assert!(found.iter().any(|one| one.contains(message)), "{message:?} is not in {found:#?}");
}

#[test]
fn a_removed_item_fails() {
    fails("pub fn f() {}", "fn f() {}", "a::f is gone");
    fails("pub fn f() {}", "#[doc(hidden)] pub fn f() {}", "a::f is gone");
    fails("pub mod m { pub struct S; }", "pub mod n { pub struct S; }", "a::m::S is gone");
    fails("pub struct S; impl S { pub fn f() {} }", "pub struct S;", "a::S::f is gone");
    fails("#[derive(Clone)] pub struct S;", "pub struct S;", "Clone for a::S is gone");
    fails("pub struct S { pub x: u8, y: u8 }", "pub struct S { x: u8, y: u8 }", "a::S.x is gone");
    fails("pub use std::fs::File;", "", "a::File is gone");
    fails("pub trait T {} impl<X: T> T for &X {}", "pub trait T {}", "a::T for &T0 is gone");
}

#[test]
fn a_changed_function_fails() {
    let changes = [
        ("fn f(x: u8) {}", "fn f(x: u16) {}"),
        ("fn f(x: u8) {}", "fn f(x: u8, y: u8) {}"),
        ("fn f(x: &[u8]) {}", "fn f(x: &mut [u8]) {}"),
        ("fn f(x: &str) {}", "fn f(x: &'static str) {}"),
        ("fn f(x: [u8; 2]) {}", "fn f(x: [u8; 3]) {}"),
        ("fn f() -> Option<u8> { None }", "fn f() -> Option<i8> { None }"),
        ("fn f<X>(x: X) {}", "fn f<X: Send>(x: X) {}"),
        ("fn f<X, Y>(x: X, y: Y) {}", "fn f<X, Y>(x: Y, y: X) {}"),
        ("fn f(x: impl Fn(u8)) {}", "fn f(x: impl Fn(i8)) {}"),
        ("fn f(x: impl Iterator<Item = u8>) {}", "fn f(x: impl Iterator<Item = i8>) {}"),
        ("fn f(x: &dyn Send) {}", "fn f(x: &(dyn Send + Sync)) {}"),
        ("fn f(x: std::fmt::Error) {}", "fn f(x: std::io::Error) {}"),
        ("const fn f() {}", "fn f() {}"),
        ("fn f() {}", "unsafe fn f() {}"),
    ];
    // One crate holds them all, since rustdoc is slow to start.
    let crate_of = |functions: &[&str]| -> String {
        let modules = functions.iter().enumerate();
        modules.map(|(case, function)| format!("pub mod m{case} {{ pub {function} }}")).collect()
    };
    let released = crate_of(&changes.map(|(released, _)| released));
    let today = crate_of(&changes.map(|(_, today)| today));
    let found = breaks(&released, &today);
    for (case, change) in changes.iter().enumerate() {
        let message = format!("a::m{case}::f has changed");
        assert!(found.iter().any(|one| one.starts_with(&message)), "{change:?}");
    }
}

#[test]
fn a_changed_type_fails() {
    fails("pub struct S(pub u8);", "pub struct S(pub i8);", "a::S.0 has changed");
    fails("pub enum E { A(u8) }", "pub enum E { A(i8) }", "a::E::A.0 has changed");
    fails("pub enum E { A, B }", "pub enum E { B, A }", "was: cast to the integer 0");
    fails("pub const C: u8 = 1;", "pub const C: i8 = 1;", "a::C has changed");
    fails("pub type A = u8;", "pub type A = i8;", "a::A has changed");
    fails(
        "pub struct S; impl S { pub fn f(&self) {} }",
        "pub struct S; impl S { pub fn f(this: &Self) {} }",
        "a::S::f has changed",
    );
}

#[test]
fn a_new_variant_fails_if_the_enum_was_exhaustive() {
    fails("pub enum E { A }", "pub enum E { A, B }", "was: matched whole");
    fails("pub enum E { A }", "pub enum E { A, #[doc(hidden)] B }", "was: matched whole");
    fails("pub enum E { A }", "#[non_exhaustive] pub enum E { A }", "was: matched whole");
    passes("#[non_exhaustive] pub enum E { A }", "#[non_exhaustive] pub enum E { A, B }");
}

#[test]
fn a_new_field_fails_if_callers_could_write_them_all() {
    let whole = "was: built and matched whole";
    fails("pub struct S { pub x: u8 }", "pub struct S { pub x: u8, pub y: u8 }", whole);
    fails("pub struct S { pub x: u8 }", "pub struct S { pub x: u8, y: u8 }", whole);
    fails("pub struct S(pub u8);", "pub struct S(pub u8, u8);", whole);
    fails("pub struct S;", "#[non_exhaustive] pub struct S;", whole);
    fails("pub enum E { A { x: u8 } }", "pub enum E { A { x: u8, y: u8 } }", whole);
    passes("pub struct S { x: u8 }", "pub struct S { x: u8, pub y: u8 }");
    passes("#[non_exhaustive] pub struct S {}", "#[non_exhaustive] pub struct S { pub x: u8 }");
    passes(
        "pub enum E { #[non_exhaustive] A { x: u8 } }",
        "pub enum E { #[non_exhaustive] A { x: u8, y: u8 } }",
    );
}

#[test]
fn a_trait_may_ask_no_more_of_its_implementations() {
    let required = "must now be implemented";
    fails("pub trait T {}", "pub trait T { fn f(&self); }", required);
    fails("pub trait T {}", "pub trait T { type X; }", required);
    fails("pub trait T: Sized {}", "pub trait T: Sized { const C: u8; }", required);
    fails("pub trait T { fn f(&self) {} }", "pub trait T { fn f(&self); }", required);
    fails("pub trait T {}", "pub trait T: Send {}", "a::T has changed");
    fails("pub trait T {}", "pub trait T { fn f<X>(&self) {} }", "was: usable as dyn");
    passes("pub trait T {}", "pub trait T { fn f(&self) {} }");
    passes("pub trait T { fn f(&self); }", "pub trait T { fn f(&self) {} }");
}

#[test]
fn a_lost_auto_trait_fails() {
    let plain = "pub struct S(u8);";
    let shared = "pub struct S(std::rc::Rc<u8>);";
    fails(plain, shared, "Send for a::S is gone");
    fails(plain, "pub struct S(std::cell::Cell<u8>);", "Sync for a::S is gone");
    passes(shared, plain);
}

#[test]
fn other_additions_pass() {
    passes(
        "pub struct S; pub fn f(s: S) {}",
        "#[derive(Clone)] pub struct S; pub const fn f(s: S) {} \
         impl S { pub fn g() {} } pub use S as Alias; pub mod m { pub enum E {} }",
    );
}

#[test]
fn private_matters_pass() {
    passes(
        "mod m { pub struct S; pub fn f(s: S) {} } \
         mod unused { pub struct U; impl U { pub fn g() {} } } pub use m::{S, f};",
        "mod n { pub struct Inner; } mod o { pub fn f(s: crate::S) {} } \
         pub use n::Inner as S; pub use o::*;",
    );
}

#[test]
fn renamed_parameters_and_other_spellings_pass() {
    passes(
        "pub fn f<'a, X: Send + Sync>(x: &'a X, g: impl Fn(u8)) {}",
        "pub fn f<'b, Y>(y: &'b Y, h: impl Fn(u8)) where Y: Sync + Send {}",
    );
    passes(
        "pub struct S; impl S { pub fn new() -> S { S } }",
        "pub struct S; impl S { pub fn new() -> Self { S } }",
    );
}

#[test]
fn a_type_with_no_public_path_is_held_too() {
    let with = |module: &str, field: &str| {
        format!(
            "mod {module} {{ pub struct S {{ pub x: {field} }} }} pub fn f(s: {module}::S) {{}}"
        )
    };
    passes(&with("m", "u8"), &with("n", "u8"));
    fails(&with("m", "u8"), &with("m", "i8"), "S.x has changed");
}

#[test]
fn re_exports_are_followed_between_crates() {
    let apart = document(&[("a", ""), ("b", "pub struct S; pub fn f(s: S) {}")]);
    let shared = document(&[("a", "pub struct S;"), ("b", "pub use a::S; pub fn f(s: S) {}")]);
    let split = document(&[("a", "pub struct S;"), ("b", "pub struct S; pub fn f(s: S) {}")]);
    assert_eq!(compare(&apart, &shared).unwrap(), [""; 0]);
    let found = compare(&shared, &split).unwrap();
    assert!(found.iter().any(|one| one.starts_with("b::S has changed")), "{found:#?}");
}

#[test]
fn documentation_that_is_not_understood_is_an_error() {
    assert!(compare(&[Value::Null], &[Value::Null]).is_err());
}
