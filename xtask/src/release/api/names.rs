//! One public name for each item, so that private modules play no part in a comparison.

use std::collections::{BTreeMap, BTreeSet};

use super::docs::{Definition, Docs, Export};

pub struct Names<'a> {
    docs: &'a Docs<'a>,
    chosen: BTreeMap<Definition<'a>, String>,
}

impl<'a> Names<'a> {
    /// An item with several paths takes one among `released`, so a new path does not rename it.
    pub fn choose(docs: &'a Docs<'a>, released: &BTreeSet<String>) -> Self {
        let mut exports = docs.exports();
        exports.sort_by_cached_key(|Export { path, definition }| {
            let is_new = !released.contains(path);
            let is_from_another_crate = path.split("::").next() != definition.path.first().copied();
            (is_new, is_from_another_crate, path.clone())
        });
        let mut chosen = BTreeMap::new();
        for Export { path, definition } in exports {
            if docs.item(&definition).is_some() {
                chosen.entry(definition).or_insert(path);
            }
        }
        Self { docs, chosen }
    }

    pub fn all(&self) -> BTreeSet<String> {
        self.chosen.values().cloned().collect()
    }

    pub fn of(&self, definition: &Definition<'a>) -> String {
        if let Some(name) = self.chosen.get(definition) {
            return name.clone();
        }
        match definition.path[..] {
            // A signature can hand out a type that has no public path.
            [krate, .., name] if self.docs.is_own_crate(krate) => format!("{krate}::_::{name}"),
            _ => definition.path.join("::"),
        }
    }
}
