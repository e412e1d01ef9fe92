//! A model behind a UM-Bridge server.

use enkf_formats::Column;

use super::engine::{Patience, Server};
use super::{Engine, Entry, Kind, Measurements, Model, Request, outside};
use crate::document::Item;
use crate::error::Result;

const KEYS: &[&str] = &["kind", "url", "name", "config", "timeout", "retries"];
pub(super) const ENTRY: Entry = Entry::new("umbridge", KEYS, read);

struct Served(Server);

impl Kind for Served {
    fn engine(&self) -> Engine<'_> {
        Engine::Server(&self.0)
    }

    fn describe(&self) -> String {
        format!("{} through UM-Bridge", self.0.name.as_deref().unwrap_or("a model"))
    }
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let section = &request.section;
    let url = section.require("url")?;
    if !url.text()?.starts_with("http://") {
        return Err(url
            .expected("an address that starts with http://")
            .help("reach an https server through a tunnel"));
    }
    let server = Server {
        url: url.text()?.to_owned(),
        name: section.optional("name", Item::text)?.map(str::to_owned),
        config: section.or("config", serde_json::json!({}), read_config)?,
        patience: Patience::read(section, Patience::default())?,
    };
    let (domain, parameters) = outside::unknowns(request)?;
    let data = outside::data(request, Column::text(&["name"]).optional())?;
    let model = Model { kind: Box::new(Served(server)), domain, marks: data.marks, parameters };
    Ok((model, data.measurements))
}

/// A table that is passed on unread.
fn read_config(item: &Item<'_>) -> Result<serde_json::Value> {
    item.unchecked_section()?;
    serde_json::to_value(item.whole()).map_err(|error| item.error(error))
}
