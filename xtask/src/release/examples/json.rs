//! Whether today's JSON still holds all that the release's did. New keys are allowed.

use serde_json::Value;

/// In place of a released value: the key must stay, with any value.
const ANY: &str = "(any)";

#[derive(Clone, Copy)]
pub enum Numbers {
    BitForBit,
    /// They may differ by this share of the released number.
    Within(f64),
}

impl Numbers {
    pub fn agree(self, released: f64, today: f64) -> bool {
        match self {
            Self::BitForBit => released.to_bits() == today.to_bits(),
            Self::Within(share) => (today - released).abs() <= share * released.abs(),
        }
    }
}

/// Lets the values under these keys be anything. The keys, and those within them, must stay.
pub fn free(released: &mut Value, keys: &[&str]) {
    for key in keys {
        match released.get_mut(key) {
            Some(Value::Object(inner)) => inner.values_mut().for_each(|value| *value = ANY.into()),
            Some(value) => *value = ANY.into(),
            None => {}
        }
    }
}

/// `place` names the value in the messages.
pub fn differences(place: &str, released: &Value, today: &Value, numbers: Numbers) -> Vec<String> {
    match (released, today) {
        (Value::Object(released), Value::Object(today)) => released
            .iter()
            .flat_map(|(key, value)| match today.get(key) {
                Some(kept) => differences(&format!("{place}/{key}"), value, kept, numbers),
                None => vec![format!("{place}/{key} is gone")],
            })
            .collect(),
        (Value::Array(released), Value::Array(today)) if released.len() != today.len() => {
            vec![format!("{place} has {} entries, not {}", today.len(), released.len())]
        }
        // An array may be long, so only its first difference is told.
        (Value::Array(released), Value::Array(today)) => std::iter::zip(released, today)
            .enumerate()
            .map(|(at, (value, kept))| differences(&format!("{place}/{at}"), value, kept, numbers))
            .find(|found| !found.is_empty())
            .unwrap_or_default(),
        _ if agree(released, today, numbers) => Vec::new(),
        _ => vec![format!("{place} is {today}, not {released}")],
    }
}

fn agree(released: &Value, today: &Value, numbers: Numbers) -> bool {
    match (released.as_f64(), today.as_f64()) {
        (Some(value), Some(kept)) if released.is_f64() => numbers.agree(value, kept),
        _ => released == ANY || released == today,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_tolerance_covers_rounding_but_no_count() {
        let released = json!({ "misfit": 10.0, "runs": 4000 });
        let found = |today| differences("", &released, &today, Numbers::Within(1e-3));
        assert_eq!(found(json!({ "misfit": 10.001, "runs": 4000 })), [""; 0]);
        assert_eq!(found(json!({ "misfit": 10.1, "runs": 4000 })), ["/misfit is 10.1, not 10.0"]);
        assert_eq!(found(json!({ "misfit": null, "runs": 4000 })), ["/misfit is null, not 10.0"]);
        assert_eq!(found(json!({ "misfit": 10.0, "runs": 4001 })), ["/runs is 4001, not 4000"]);
    }
}
