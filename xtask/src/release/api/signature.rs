//! Types and signatures as text that holds only what a caller can depend on.
//!
//! Parameters have no names, generic ones are numbered, and every bound is in the `where` clause.

use std::collections::BTreeSet;

use serde_json::Value;

use super::docs::{Item, list, text, variant};
use super::names::Names;

/// What the names within an item mean.
#[derive(Clone)]
pub struct Scope<'a> {
    names: &'a Names<'a>,
    item: Item<'a>,
    generics: Vec<&'a str>,
    self_type: String,
}

fn commas(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().collect::<Vec<_>>().join(", ")
}

/// Nothing at all, if there is no content.
fn enclosed(before: &str, content: &str, after: &str) -> String {
    if content.is_empty() { String::new() } else { format!("{before}{content}{after}") }
}

fn word_if(flag: &Value, word: &'static str) -> &'static str {
    if *flag == true { word } else { "" }
}

/// rustdoc lists each `impl Trait` argument among the generic parameters too.
fn written_parameters(generics: &Value) -> impl Iterator<Item = &Value> {
    list(&generics["params"]).iter().filter(|found| found["kind"]["type"]["is_synthetic"] != true)
}

impl<'a> Scope<'a> {
    pub fn of(item: Item<'a>, names: &'a Names<'a>) -> Self {
        let outermost = Self { names, item, generics: Vec::new(), self_type: "Self".to_owned() };
        let mut scope = outermost.within(item);
        if item.kind() == "impl" {
            scope.self_type = scope.type_of(&item.details()["for"]);
        }
        scope
    }

    /// This scope, and the generic parameters of one of its members.
    pub fn within(&self, member: Item<'a>) -> Self {
        let mut scope = self.clone();
        let parameters = written_parameters(&member.details()["generics"]);
        scope.generics.extend(parameters.map(|parameter| text(&parameter["name"])));
        scope
    }

    pub fn function(&self, function: &Value) -> String {
        let generics = &function["generics"];
        let takes_self = function["sig"]["inputs"][0][0] == "self";
        format!(
            "{}{}{}{}{}{}",
            word_if(&function["header"]["is_unsafe"], "unsafe "),
            word_if(&function["header"]["is_async"], "async "),
            if takes_self { "method" } else { "fn" },
            self.parameters(generics),
            self.inputs_and_output(&function["sig"]),
            self.where_clause(generics),
        )
    }

    pub fn parameters(&self, generics: &Value) -> String {
        let parameters = written_parameters(generics).map(|parameter| {
            let name = self.generic(&parameter["name"]);
            let (_, details) = variant(&parameter["kind"]);
            let constant = enclosed(": ", &self.type_of(&details["type"]), "");
            let default = enclosed(" = ", &self.type_of(&details["default"]), "");
            format!("{name}{constant}{default}")
        });
        enclosed("<", &commas(parameters), ">")
    }

    pub fn where_clause(&self, generics: &Value) -> String {
        let mut clauses = BTreeSet::new();
        let mut require = |subject: String, details: &Value| {
            let bounds = list(&details["bounds"]).iter().map(|bound| self.bound(bound));
            let outlives = list(&details["outlives"]).iter().map(|name| self.generic(name));
            clauses.extend(bounds.chain(outlives).map(|bound| format!("{subject}: {bound}")));
        };
        for parameter in written_parameters(generics) {
            require(self.generic(&parameter["name"]), variant(&parameter["kind"]).1);
        }
        for (_, details) in list(&generics["where_predicates"]).iter().map(variant) {
            match details.get("lifetime") {
                Some(lifetime) => require(self.generic(lifetime), details),
                None => require(self.type_of(&details["type"]), details),
            }
        }
        enclosed(" where ", &commas(clauses), "")
    }

    pub fn bounds(&self, bounds: &Value) -> String {
        sum(list(bounds).iter().map(|bound| self.bound(bound)))
    }

    /// A type or a trait, with its arguments.
    pub fn path(&self, path: &Value) -> String {
        let name = match self.item.definition_of(&path["id"]) {
            Some(definition) => self.names.of(&definition),
            None => text(&path["path"]).to_owned(),
        };
        name + &self.arguments(&path["args"])
    }

    pub fn type_of(&self, value: &Value) -> String {
        let (kind, details) = variant(value);
        let inner = || self.type_of(&details["type"]);
        let mutable = word_if(&details["is_mutable"], "mut ");
        match kind {
            "resolved_path" => self.path(details),
            "generic" if details == "Self" => self.self_type.clone(),
            "generic" => self.generic(details),
            "primitive" => text(details).to_owned(),
            "tuple" => format!("({},)", self.types(details)).replace("(,)", "()"),
            "slice" => format!("[{}]", self.type_of(details)),
            "array" => format!("[{}; {}]", inner(), self.generic(&details["len"])),
            "raw_pointer" => format!("*{mutable}{}", inner()),
            "borrowed_ref" => {
                let lifetime = enclosed("", &self.generic(&details["lifetime"]), " ");
                format!("&{}{mutable}{}", lifetime.replace("'_ ", ""), inner())
            }
            "impl_trait" => format!("impl {}", self.bounds(details)),
            "dyn_trait" => {
                let traits = list(&details["traits"]).iter().map(|one| self.path(&one["trait"]));
                let lifetime = enclosed(" + ", &self.generic(&details["lifetime"]), "");
                format!("dyn {}{lifetime}", sum(traits))
            }
            "function_pointer" => self.function(details),
            "qualified_path" => format!(
                "<{}{}>::{}{}",
                self.type_of(&details["self_type"]),
                enclosed(" as ", &self.path(&details["trait"]), ""),
                text(&details["name"]),
                self.arguments(&details["args"]),
            ),
            _ => verbatim(value),
        }
    }

    fn types(&self, types: &Value) -> String {
        commas(list(types).iter().map(|one| self.type_of(one)))
    }

    fn inputs_and_output(&self, signature: &Value) -> String {
        // A function's inputs are pairs of a name and a type; a closure's are bare types.
        let inputs = list(&signature["inputs"]).iter().map(|input| input.get(1).unwrap_or(input));
        let inputs = commas(inputs.map(|input| self.type_of(input)));
        format!("({inputs}){}", enclosed(" -> ", &self.type_of(&signature["output"]), ""))
    }

    fn generic(&self, name: &Value) -> String {
        let name = text(name);
        match self.generics.iter().position(|generic| *generic == name) {
            Some(position) if name.starts_with('\'') => format!("'l{position}"),
            Some(position) => format!("T{position}"),
            None => name.to_owned(),
        }
    }

    fn bound(&self, bound: &Value) -> String {
        match variant(bound) {
            ("trait_bound", details) => {
                let maybe = if details["modifier"] == "maybe" { "?" } else { "" };
                format!("{maybe}{}", self.path(&details["trait"]))
            }
            ("outlives", lifetime) => self.generic(lifetime),
            ("use", captured) => {
                let names = list(captured).iter().map(|one| self.generic(variant(one).1));
                format!("use<{}>", commas(names))
            }
            _ => verbatim(bound),
        }
    }

    fn arguments(&self, arguments: &Value) -> String {
        match variant(arguments) {
            ("parenthesized", signature) => self.inputs_and_output(signature),
            ("angle_bracketed", details) => {
                let given = list(&details["args"]).iter().map(|one| self.argument(one));
                let constraints = list(&details["constraints"]).iter().map(|constraint| {
                    let name = text(&constraint["name"]);
                    match variant(&constraint["binding"]) {
                        ("equality", term) => format!("{name} = {}", self.argument(term)),
                        (_, bounds) => format!("{name}: {}", self.bounds(bounds)),
                    }
                });
                enclosed("<", &commas(given.chain(constraints)), ">")
            }
            _ => verbatim(arguments),
        }
    }

    fn argument(&self, argument: &Value) -> String {
        match variant(argument) {
            ("type", details) => self.type_of(details),
            ("lifetime", name) => self.generic(name),
            ("const", constant) => self.generic(&constant["expr"]),
            _ => verbatim(argument),
        }
    }
}

/// Bounds in sorted order, since their order means nothing.
fn sum(bounds: impl Iterator<Item = String>) -> String {
    let mut bounds: Vec<String> = bounds.collect();
    bounds.sort();
    bounds.join(" + ")
}

/// A form with no rule here is kept as JSON, so a change in it still fails.
fn verbatim(value: &Value) -> String {
    if value.is_null() { String::new() } else { value.to_string() }
}
