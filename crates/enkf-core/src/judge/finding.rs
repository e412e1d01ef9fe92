//! Verdicts, and the findings that they rest on.

/// How far an answer deserves trust. Worse verdicts compare as greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// No check found anything.
    Sound,
    /// It may be of use, but something needs a look.
    Doubtful,
    /// It is not to be used.
    Poor,
}

impl Verdict {
    /// "sound", "doubtful" or "poor".
    pub fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Doubtful => "doubtful",
            Self::Poor => "poor",
        }
    }
}

/// One reason why an answer is not sound.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// A fixed word for scripts, such as "bad-fit". The manual lists them.
    pub kind: &'static str,
    /// What was seen, and what to do.
    pub message: String,
    /// The verdict that it calls for.
    pub verdict: Verdict,
}

impl Finding {
    pub(super) fn doubtful(kind: &'static str, message: String) -> Self {
        Self { kind, message, verdict: Verdict::Doubtful }
    }

    pub(super) fn poor_if(self, is_poor: bool) -> Self {
        if is_poor { Self { verdict: Verdict::Poor, ..self } } else { self }
    }

    /// These findings leave the members a fair sample of the posterior, or a wider one.
    pub(super) fn spoils_the_spread(&self) -> bool {
        let harmless = ["left-out", "discounted", "too-good", "mean-does-not-fit", "unchecked"];
        !harmless.contains(&self.kind)
    }
}

/// A number with this many significant digits, for a sentence.
pub(super) fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
            rounded.to_string()
        }
        _ => scientific,
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", rounded(100.0 * share, 2))
}
