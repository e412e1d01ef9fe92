//! A client for version 1.0 of the UM-Bridge protocol.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use enkf_traits::Failure;
use serde_json::{Value, json};

use crate::error::printable;
use crate::line::Line;
use crate::{Answer, Error, Member, Simulator, Supervision};

const HANDSHAKE: Duration = Duration::from_secs(30);
const LARGEST_REPLY: u64 = 1 << 30;

/// How often a wait for a reply checks for an interruption.
const REPLY_POLL: Duration = Duration::from_millis(50);

/// The pauses before each new try of a server that cannot be reached, which may be starting again.
const RECONNECT_SECONDS: [u64; 3] = [1, 2, 4];

/// Those for a server or proxy that says it is busy, and the statuses by which it does.
const BUSY_SECONDS: [u64; 10] = [1, 2, 4, 8, 15, 30, 60, 120, 180, 180];
const BUSY: [u16; 4] = [429, 502, 503, 504];
/// A request that is overdue stays open up to this many timeouts, and for at least this long, since
/// its end shows when those behind it start.
const OPEN_TIMEOUTS: u32 = 100;
const LEAST_OPEN: Duration = Duration::from_secs(3600);

/// How often such a pause checks for an interruption.
const CHECKS_PER_SECOND: u64 = 10;

/// A model behind a UM-Bridge server or load balancer.
pub struct Umbridge {
    agent: ureq::Agent,
    url: String,
    name: String,
    config: Value,
    input_sizes: Vec<usize>,
    output_len: usize,
    line: Arc<Line>,
}

enum Trouble {
    /// Nothing was sent, so the member is not to blame.
    Unreachable(String),
    Busy(u16),
    Overdue,
    Refused(String),
    Interrupted,
}

impl Umbridge {
    /// Asks the server at `url` for the sizes of the model `name`, or of its only model.
    ///
    /// # Errors
    /// If the server does not answer, speaks another version, or cannot evaluate that model.
    pub fn connect(
        url: &str,
        name: Option<&str>,
        config: Value,
        supervision: Supervision<'_>,
    ) -> Result<Self, Error> {
        // Members go to this address alone: through no proxy, and after no redirection.
        let settings = ureq::Agent::config_builder().proxy(None).max_redirects(0);
        let settings = settings.http_status_as_error(false).max_idle_connections(0);
        let agent = settings.timeout_connect(Some(HANDSHAKE)).build().new_agent();
        let url = url.trim_end_matches('/').to_owned();
        let mut model = Self {
            agent,
            url,
            name: String::new(),
            config,
            input_sizes: Vec::new(),
            output_len: 0,
            line: Arc::default(),
        };
        // A load balancer starts a job for each of these questions, and that may wait in a queue.
        let ask = |model: &Self, path, body: Option<Value>| {
            let timeout = match body {
                None => Some(HANDSHAKE),
                Some(_) => supervision.timeout.map(|limit| limit.max(HANDSHAKE)),
            };
            let reply = model.request(path, body, Supervision { timeout, ..supervision });
            reply.map_err(|trouble| match trouble {
                Trouble::Interrupted => Error::Interrupted,
                Trouble::Overdue => model.unusable(format_args!("does not answer {path}")),
                Trouble::Unreachable(why) => {
                    model.unusable(format_args!("cannot be reached: {why}"))
                }
                Trouble::Busy(status) => model.busy(status),
                Trouble::Refused(why) => model.unusable(format_args!("failed on {path}: {why}")),
            })
        };

        let info = ask(&model, "/Info", None)?;
        if info["protocolVersion"].as_f64() != Some(1.0) {
            let version = printable(&info["protocolVersion"].to_string());
            return Err(model.unusable(format_args!("speaks version {version}, not 1.0")));
        }
        let names: Vec<&str> =
            info["models"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        model.name = match (name, &names[..]) {
            (Some(name), _) if names.contains(&name) => name.to_owned(),
            (None, [only]) => (*only).to_owned(),
            _ => {
                let names = printable(&names.join(", "));
                return Err(
                    model.unusable(format_args!("has these models: {names}. Name one of them"))
                );
            }
        };
        let support = ask(&model, "/ModelInfo", Some(json!({ "name": model.name })))?;
        if support["support"]["Evaluate"] != true {
            return Err(model.unusable("does not support Evaluate"));
        }
        let sizes = |path, key: &str| {
            let body = json!({ "name": model.name, "config": model.config });
            let mut reply = ask(&model, path, Some(body))?;
            let sizes = reply
                .get_mut(key)
                .and_then(|sizes| serde_json::from_value::<Vec<u32>>(sizes.take()).ok());
            let sizes = sizes.ok_or_else(|| model.unusable(format_args!("gave no `{key}`")))?;
            Ok::<Vec<usize>, Error>(sizes.into_iter().map(|size| size as usize).collect())
        };
        let inputs = sizes("/InputSizes", "inputSizes")?;
        let outputs = sizes("/OutputSizes", "outputSizes")?;
        model.input_sizes = inputs;
        model.output_len = outputs.iter().sum();
        Ok(model)
    }

    /// The number of inputs in all the model's blocks. A member must have as many.
    pub fn input_len(&self) -> usize {
        self.input_sizes.iter().sum()
    }

    /// The number of outputs in all its blocks.
    pub fn output_len(&self) -> usize {
        self.output_len
    }

    fn unusable(&self, why: impl std::fmt::Display) -> Error {
        Error::Unavailable(format!("the UM-Bridge server at {} {why}", self.url))
    }

    fn busy(&self, status: u16) -> Error {
        self.unusable(format_args!("stays busy or out of reach, with status {status}"))
    }

    /// Waits out a server that is busy.
    fn request(
        &self,
        path: &str,
        body: Option<Value>,
        supervision: Supervision<'_>,
    ) -> Result<Value, Trouble> {
        let mut pauses = BUSY_SECONDS.into_iter();
        loop {
            let reply = self.request_once(path, body.clone(), supervision);
            let (Err(Trouble::Busy(_)), Some(seconds)) = (&reply, pauses.next()) else {
                return reply;
            };
            pause(seconds, supervision).map_err(|_| Trouble::Interrupted)?;
        }
    }

    /// The request blocks, so it goes on a thread that an interruption can leave behind.
    fn request_once(
        &self,
        path: &str,
        body: Option<Value>,
        supervision: Supervision<'_>,
    ) -> Result<Value, Trouble> {
        let agent = self.agent.clone();
        let url = format!("{}{path}", self.url);
        let timeout = supervision.timeout;
        let open = timeout.map(|limit| limit.saturating_mul(OPEN_TIMEOUTS).max(LEAST_OPEN));
        let (sender, receiver) = mpsc::channel();
        let line = Arc::clone(&self.line);
        let ticket = line.join();
        let work = move || {
            let reply = exchange(&agent, &url, body, open);
            line.leave(ticket);
            sender.send(reply).is_ok()
        };
        let spawned = std::thread::Builder::new().spawn(work);
        spawned.map_err(|error| Trouble::Unreachable(error.to_string()))?;
        let mut begun = Instant::now();
        loop {
            if timeout.is_some_and(|limit| self.line.is_held_up(ticket, limit)) {
                begun = Instant::now();
            } else if timeout.is_some_and(|limit| begun.elapsed() > limit) {
                return Err(Trouble::Overdue);
            }
            match receiver.recv_timeout(REPLY_POLL) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout) if supervision.go_on().is_ok() => {}
                Err(_) => return Err(Trouble::Interrupted),
            }
        }
    }

    fn outputs(&self, reply: &Value) -> Answer {
        let blocks = reply["output"].as_array().into_iter().flatten().filter_map(Value::as_array);
        let outputs: Vec<f64> =
            blocks.flatten().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect();
        if outputs.len() == self.output_len {
            return Ok(outputs);
        }
        Err(Failure::new(format!(
            "the server gave {} outputs, not {}",
            outputs.len(),
            self.output_len
        )))
    }
}

impl Simulator for Umbridge {
    fn run(&self, member: &Member<'_>, supervision: Supervision<'_>) -> Result<Answer, Error> {
        if member.inputs.iter().any(|input| !input.is_finite()) {
            return Ok(Err(Failure::new("one of its parameters is not finite")));
        }
        let mut rest = member.inputs;
        let blocks: Vec<_> =
            self.input_sizes.iter().filter_map(|&size| rest.split_off(..size)).collect();
        let body = json!({ "name": self.name, "input": blocks, "config": self.config });
        let mut retries = 0..supervision.retries;
        let mut pauses = RECONNECT_SECONDS.into_iter();
        loop {
            let answer = match self.request("/Evaluate", Some(body.clone()), supervision) {
                Ok(reply) => supervision.checked(self.outputs(&reply)),
                Err(Trouble::Interrupted) => return Err(Error::Interrupted),
                Err(Trouble::Busy(status)) => return Err(self.busy(status)),
                Err(Trouble::Overdue) => Err(supervision.overdue()),
                Err(Trouble::Refused(why)) => Err(Failure::new(why)),
                Err(Trouble::Unreachable(why)) => {
                    let gone = || self.unusable(format_args!("cannot be reached: {why}"));
                    pause(pauses.next().ok_or_else(gone)?, supervision)?;
                    continue;
                }
            };
            if answer.is_ok() || retries.next().is_none() {
                return Ok(answer);
            }
        }
    }
}

fn pause(seconds: u64, supervision: Supervision<'_>) -> Result<(), Error> {
    for _ in 0..CHECKS_PER_SECOND * seconds {
        supervision.go_on()?;
        std::thread::sleep(Duration::from_millis(1000 / CHECKS_PER_SECOND));
    }
    Ok(())
}

fn exchange(
    agent: &ureq::Agent,
    url: &str,
    body: Option<Value>,
    timeout: Option<Duration>,
) -> Result<Value, Trouble> {
    use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    let response = match body {
        Some(body) => {
            let request = agent.post(url).config().timeout_global(timeout).build();
            request.content_type("application/json").send(body.to_string())
        }
        None => agent.get(url).config().timeout_global(timeout).build().call(),
    };
    let reply = response.and_then(|mut response| {
        let bytes = response.body_mut().with_config().limit(LARGEST_REPLY).read_to_vec()?;
        Ok((response.status(), String::from_utf8_lossy(&bytes).into_owned()))
    });
    let is_broken_off = |cause: &std::io::Error| {
        matches!(cause.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
    };
    let (status, text) = reply.map_err(|error| match &error {
        ureq::Error::Timeout(ureq::Timeout::Connect | ureq::Timeout::Resolve) => {
            Trouble::Unreachable(error.to_string())
        }
        ureq::Error::Timeout(_) => Trouble::Overdue,
        ureq::Error::Io(cause) if is_broken_off(cause) => {
            Trouble::Refused("the server broke off the connection".to_owned())
        }
        ureq::Error::Protocol(_) | ureq::Error::BodyExceedsLimit(_) => {
            Trouble::Refused(format!("the reply is not valid: {error}"))
        }
        _ => Trouble::Unreachable(error.to_string()),
    })?;
    if BUSY.contains(&status.as_u16()) {
        return Err(Trouble::Busy(status.as_u16()));
    }
    // Python writes these, which JSON lacks.
    let words = ["-Infinity", "Infinity", "NaN", "-inf", "inf", "nan"];
    let nulled = || words.iter().fold(text.clone(), |text, word| text.replace(word, "null"));
    let parsed = serde_json::from_str::<Value>(&text).or_else(|_| serde_json::from_str(&nulled()));
    match parsed {
        Ok(reply) if reply.get("error").is_some() => {
            let [kind, message] = ["type", "message"]
                .map(|key| printable(reply["error"][key].as_str().unwrap_or_default()));
            Err(Trouble::Refused(format!("the server answered {kind}: {message}")))
        }
        Ok(reply) if status.is_success() => Ok(reply),
        _ => Err(Trouble::Refused(format!(
            "the server answered with status {}: {}",
            status.as_u16(),
            printable(&text)
        ))),
    }
}
