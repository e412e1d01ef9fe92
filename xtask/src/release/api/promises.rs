//! What callers may rely on in one version, as statements that a later one must make too.
//!
//! An addition that breaks callers takes a statement away: an enum with a new variant can no
//! longer be matched with the old ones alone.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::docs::{Docs, Item, list, text, variant};
use super::names::Names;
use super::signature::Scope;

/// rustdoc lists others too, which stable Rust cannot name.
const STABLE_AUTO_TRAITS: [&str; 5] = ["RefUnwindSafe", "Send", "Sync", "Unpin", "UnwindSafe"];

#[derive(Default)]
pub struct Promises {
    /// The statements about each item.
    statements: BTreeMap<String, BTreeSet<String>>,
    /// What an implementation of each trait must define. This may shrink, but not grow.
    required: BTreeMap<String, BTreeSet<String>>,
}

impl Promises {
    pub fn of<'a>(docs: &Docs<'a>, names: &'a Names<'a>) -> Self {
        let mut promises = Self::default();
        for export in docs.exports() {
            let name = names.of(&export.definition);
            let item = docs.item(&export.definition);
            match item {
                Some(item) if item.kind() == "module" => promises.add(&export.path, "mod"),
                _ => promises.add(&export.path, format!("a path to {name}")),
            }
        }
        for item in docs.items() {
            let scope = Scope::of(item, names);
            match (item.kind(), item.definition()) {
                ("impl", _) => promises.add_impl(item, &scope, names),
                ("module" | "variant", _) | (_, None) => {}
                (_, Some(definition)) => promises.add_item(&names.of(&definition), item, &scope),
            }
        }
        promises
    }

    pub fn item_count(&self) -> usize {
        self.statements.len()
    }

    pub fn broken_by(&self, today: &Self) -> Vec<String> {
        let mut breaks = Vec::new();
        for (name, released) in &self.statements {
            let Some(kept) = today.statements.get(name) else {
                breaks.push(format!("{name} is gone"));
                continue;
            };
            let lost = released.difference(kept).map(|lost| format!("\n    was: {lost}"));
            let lost: String = lost.collect();
            if !lost.is_empty() {
                let new = kept.difference(released).map(|new| format!("\n    now: {new}"));
                breaks.push(format!("{name} has changed{lost}{}", new.collect::<String>()));
            }
        }
        for (name, released) in &self.required {
            let new = today.required.get(name).into_iter().flat_map(|now| now.difference(released));
            breaks.extend(new.map(|member| format!("{name}::{member} must now be implemented")));
        }
        breaks
    }

    fn add(&mut self, name: &str, statement: impl Into<String>) {
        self.statements.entry(name.to_owned()).or_default().insert(statement.into());
    }

    fn add_item<'a>(&mut self, name: &str, item: Item<'a>, scope: &Scope<'a>) {
        self.add(name, declaration(item, scope));
        if item.details()["header"]["is_const"] == true {
            self.add(name, "const");
        }
        if let Some(layout) = item.attribute("repr") {
            self.add(name, format!("repr {layout}"));
        }
        match item.kind() {
            "struct" => self.add_fields(name, item, scope),
            "enum" => self.add_variants(name, item, scope),
            "trait" => self.add_trait_members(name, item, scope),
            _ => {}
        }
    }

    /// Of a struct or of a variant.
    fn add_fields<'a>(&mut self, name: &str, item: Item<'a>, scope: &Scope<'a>) {
        let (form, details) = variant(&item.details()["kind"]);
        // A tuple lists its fields bare, with null for a private one.
        let ids = details.get("fields").unwrap_or(details);
        let mut fields = BTreeSet::new();
        for field in item.children(ids) {
            self.add(&format!("{name}.{}", field.name()), scope.type_of(field.details()));
            fields.insert(field.name());
        }
        let has_private =
            details["has_stripped_fields"] == true || list(ids).contains(&Value::Null);
        if !has_private && item.attribute("non_exhaustive").is_none() {
            self.add(name, format!("built and matched whole, in {form} form, with {fields:?}"));
        }
    }

    fn add_variants<'a>(&mut self, name: &str, item: Item<'a>, scope: &Scope<'a>) {
        let variants: Vec<Item> = item.children(&item.details()["variants"]).collect();
        let can_be_cast = variants.iter().all(|one| one.details()["kind"] == "plain");
        let mut next_number: i128 = 0;
        for &one in &variants {
            let path = format!("{name}::{}", one.name());
            self.add(&path, "variant");
            self.add_fields(&path, one, scope);
            let number =
                text(&one.details()["discriminant"]["value"]).parse().unwrap_or(next_number);
            next_number = number + 1;
            if can_be_cast {
                self.add(&path, format!("cast to the integer {number}"));
            }
        }
        let has_hidden = item.details()["has_stripped_variants"] == true;
        if !has_hidden && item.attribute("non_exhaustive").is_none() {
            let names: BTreeSet<&str> = variants.iter().map(|one| one.name()).collect();
            self.add(name, format!("matched whole with {names:?}"));
        }
    }

    fn add_trait_members<'a>(&mut self, name: &str, item: Item<'a>, scope: &Scope<'a>) {
        if item.details()["is_dyn_compatible"] == true {
            self.add(name, "usable as dyn");
        }
        let mut required = BTreeSet::new();
        for member in item.children(&item.details()["items"]) {
            self.add_item(&format!("{name}::{}", member.name()), member, &scope.within(member));
            let details = member.details();
            let has_default = match member.kind() {
                "function" => details["has_body"] == true,
                "assoc_const" => !details["value"].is_null(),
                _ => !details["type"].is_null(),
            };
            if !has_default {
                required.insert(member.name().to_owned());
            }
        }
        self.required.insert(name.to_owned(), required);
    }

    fn add_impl<'a>(&mut self, item: Item<'a>, scope: &Scope<'a>, names: &Names<'a>) {
        let details = item.details();
        let implemented = &details["trait"];
        let is_unstable = details["is_synthetic"] == true
            && !STABLE_AUTO_TRAITS.contains(&text(&implemented["path"]));
        // What a blanket impl gives each type follows from that impl, which is listed itself.
        let is_derived = !details["blanket_impl"].is_null();
        if is_unstable || is_derived || details["is_negative"] == true {
            return;
        }
        let target = scope.type_of(&details["for"]);
        let conditions = scope.where_clause(&details["generics"]);
        let members = item.children(&details["items"]);
        if implemented.is_null() {
            let owner = item.definition_of(&details["for"]["resolved_path"]["id"]);
            let owner = owner.map_or_else(|| target.clone(), |owner| names.of(&owner));
            for member in members {
                let name = format!("{owner}::{}", member.name());
                self.add_item(&name, member, &scope.within(member));
                self.add(&name, format!("a member of {target}{conditions}"));
            }
        } else {
            let name = format!("impl {} for {target}", scope.path(implemented));
            self.add(&name, format!("impl{conditions}"));
            for member in members.filter(|member| member.kind() == "assoc_type") {
                let assigned = declaration(member, &scope.within(member));
                self.add(&name, format!("{} is {assigned}", member.name()));
            }
        }
    }
}

/// The item without its name and its members.
fn declaration(item: Item, scope: &Scope) -> String {
    let details = item.details();
    if item.kind() == "function" {
        return scope.function(details);
    }
    let is_unsafe = details["is_unsafe"] == true || details["is_mutable"] == true;
    let parts = [
        if is_unsafe { "unsafe".to_owned() } else { String::new() },
        item.kind().to_owned() + &scope.parameters(&details["generics"]),
        scope.bounds(&details["bounds"]),
        scope.type_of(&details["type"]),
    ];
    let parts: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
    parts.join(" ") + &scope.where_clause(&details["generics"])
}
