//! Reads the JSON that rustdoc writes, and finds the paths by which callers reach each item.

use std::collections::BTreeMap;

use serde_json::Value;

/// The elements of a JSON array; none for anything else.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The text of a JSON string; empty for anything else.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The name and content of an enum's variant, which rustdoc writes as a string or a lone key.
pub fn variant(value: &Value) -> (&str, &Value) {
    match value.as_object().and_then(|object| object.iter().next()) {
        Some((name, content)) => (name, content),
        None => (text(value), &Value::Null),
    }
}

/// An item, with the crate in which its ids have meaning.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    krate: &'a Value,
    json: &'a Value,
}

/// Where an item is defined, private modules included. It is the same seen from any crate.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Definition<'a> {
    pub path: Vec<&'a str>,
    /// A function and a type may share a path.
    kind: &'a str,
}

impl<'a> Item<'a> {
    pub fn name(self) -> &'a str {
        text(&self.json["name"])
    }

    pub fn kind(self) -> &'a str {
        variant(&self.json["inner"]).0
    }

    /// What is particular to its kind.
    pub fn details(self) -> &'a Value {
        variant(&self.json["inner"]).1
    }

    pub fn attribute(self, name: &str) -> Option<&'a Value> {
        let mut attributes = list(&self.json["attrs"]).iter().map(variant);
        attributes.find(|(found, _)| *found == name).map(|(_, content)| content)
    }

    /// The documented items among `ids`.
    pub fn children(self, ids: &'a Value) -> impl Iterator<Item = Self> {
        list(ids).iter().filter_map(move |id| Self::with_id(self.krate, id))
    }

    pub fn definition(self) -> Option<Definition<'a>> {
        self.definition_of(&self.json["id"])
    }

    /// The definition of something that this item mentions.
    pub fn definition_of(self, id: &Value) -> Option<Definition<'a>> {
        let summary = self.krate["paths"].get(id.to_string())?;
        let path = list(&summary["path"]).iter().map(text).collect();
        Some(Definition { path, kind: text(&summary["kind"]) })
    }

    fn with_id(krate: &'a Value, id: &Value) -> Option<Self> {
        Some(Self { krate, json: krate["index"].get(id.to_string())? })
    }
}

/// A path that callers can write.
pub struct Export<'a> {
    pub path: String,
    pub definition: Definition<'a>,
}

/// The crates of one version, read together so that a re-export leads from one to another.
pub struct Docs<'a> {
    crates: &'a [Value],
    defined: BTreeMap<Definition<'a>, Item<'a>>,
}

impl<'a> Docs<'a> {
    pub fn new(crates: &'a [Value]) -> Self {
        let mut docs = Self { crates, defined: BTreeMap::new() };
        docs.defined = docs.items().filter_map(|item| Some((item.definition()?, item))).collect();
        docs
    }

    /// Everything that the crates define themselves.
    pub fn items(&self) -> impl Iterator<Item = Item<'a>> + use<'a> {
        const OWN_CRATE_ID: u64 = 0;
        self.crates.iter().flat_map(|krate| {
            let index = krate["index"].as_object().into_iter().flat_map(|index| index.values());
            let own = index.filter(|json| json["crate_id"] == OWN_CRATE_ID);
            own.map(move |json| Item { krate, json })
        })
    }

    /// Nothing, if a dependency defines it.
    pub fn item(&self, definition: &Definition<'a>) -> Option<Item<'a>> {
        self.defined.get(definition).copied()
    }

    pub fn is_own_crate(&self, name: &str) -> bool {
        self.roots().any(|root| root.name() == name)
    }

    pub fn exports(&self) -> Vec<Export<'a>> {
        self.roots().flat_map(|root| self.exports_of(root, root.name(), &[])).collect()
    }

    fn roots(&self) -> impl Iterator<Item = Item<'a>> {
        self.crates.iter().filter_map(|krate| Item::with_id(krate, &krate["root"]))
    }

    fn exports_of(&self, parent: Item<'a>, prefix: &str, outer: &[Item<'a>]) -> Vec<Export<'a>> {
        // Modules may re-export each other in a ring.
        if outer.iter().any(|module| std::ptr::eq(module.json, parent.json)) {
            return Vec::new();
        }
        let outer = [outer, &[parent]].concat();
        let members = if parent.kind() == "enum" { "variants" } else { "items" };
        let mut exports = Vec::new();
        for child in parent.children(&parent.details()[members]) {
            let details = child.details();
            let (name, id) = match child.kind() {
                "use" => (text(&details["name"]), &details["id"]),
                "module" if details["is_stripped"] == true => continue,
                _ => (child.name(), &child.json["id"]),
            };
            let definition = child.definition_of(id);
            let target = Item::with_id(child.krate, id).or_else(|| self.item(definition.as_ref()?));
            if let Some(target) = target.filter(|_| details["is_glob"] == true) {
                exports.extend(self.exports_of(target, prefix, &outer));
                continue;
            }
            let path = format!("{prefix}::{name}");
            if let Some(module) = target.filter(|target| target.kind() == "module") {
                exports.extend(self.exports_of(module, &path, &outer));
            }
            exports.extend(definition.map(|definition| Export { path, definition }));
        }
        exports
    }
}
