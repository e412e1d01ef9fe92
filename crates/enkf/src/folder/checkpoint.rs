//! The checkpoint, format 1: the line `enkf checkpoint 1`, a line of JSON, a line with the XXH3
//! checksum of that, and then the members as little-endian doubles.
//!
//! Format 2 is for a method that has a memory, which follows the members in the same form.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use enkf_core::{Ensemble, Record};
use enkf_traits::Failure;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::{Fingerprints, Folder};
use crate::error::{Error, Result};
use crate::problem::Unreached;
use crate::run::{Iteration, Progress, Seconds};

pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
const MAGIC: &str = "enkf checkpoint ";
/// Values are converted this many at a time.
const CHUNK: usize = 8192;
/// A damaged file may have no line ends, so no more bytes than these are read for a line.
const SHORT_LINE: u64 = 40;
const LONG_LINE: u64 = 1 << 30;

#[derive(Serialize, Deserialize)]
struct Header {
    /// 0 if the members are still the first ones, and are to be drawn again.
    members: usize,
    member_len: usize,
    members_checksum: u64,
    history: Vec<Evaluation>,
    out_of_reach: Vec<Unreached>,
    seconds: Seconds,
    inputs: Fingerprints,
    #[serde(default)]
    probes: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    memory: Option<Memory>,
}

#[derive(Serialize, Deserialize)]
struct Memory {
    len: usize,
    checksum: u64,
    /// The size of the first ensemble, which the members that are stored need not have.
    first_members: usize,
}

#[derive(Serialize, Deserialize)]
struct Evaluation {
    misfit: f64,
    alpha: Option<f64>,
    spread: Option<f64>,
    error: Option<f64>,
    failures: Vec<(usize, String)>,
    #[serde(default)]
    filled: usize,
    /// In format 1, each evaluation is of all the members.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    runs: Option<usize>,
}

/// An open checkpoint, whose members are read on demand.
pub(crate) struct Checkpoint {
    header: Header,
    path: PathBuf,
    file: BufReader<File>,
    /// Where the members start.
    offset: u64,
}

impl Checkpoint {
    /// `members` has those to evaluate next, and the size of the first ensemble. Returns their
    /// checksum.
    pub fn save(
        folder: &Folder,
        members: Option<(&Ensemble, usize)>,
        progress: &Progress,
        inputs: &Fingerprints,
    ) -> Result<u64> {
        let memory =
            members.filter(|_| !progress.memory.is_empty()).map(|(_, first_members)| Memory {
                len: progress.memory.len(),
                checksum: checksum(&progress.memory),
                first_members,
            });
        let format = if memory.is_some() { 2 } else { 1 };
        let members = members.map(|(members, _)| members);
        let values = members.map_or(&[][..], Ensemble::as_slice);
        let evaluation = |Iteration { record, spread, error }: &Iteration| Evaluation {
            misfit: record.misfit,
            alpha: record.alpha,
            spread: Some(*spread),
            error: *error,
            filled: record.filled,
            runs: (format > 1).then_some(record.runs),
            failures: record
                .failures
                .iter()
                .map(|(member, why)| (*member, why.to_string()))
                .collect(),
        };
        let header = Header {
            members: members.map_or(0, Ensemble::members),
            member_len: members.map_or(0, Ensemble::member_len),
            members_checksum: checksum(values),
            history: progress.history.iter().map(evaluation).collect(),
            out_of_reach: progress.out_of_reach.clone(),
            seconds: progress.seconds,
            inputs: inputs.clone(),
            // Probes that have overflowed could not be read back.
            probes: Some(progress.probes.clone())
                .filter(|all| all.iter().all(|x| x.is_finite()))
                .unwrap_or_default(),
            memory,
        };
        let json = serde_json::to_string(&header).map_err(Error::failed)?;
        folder.replace(CHECKPOINT, |file| {
            writeln!(file, "{MAGIC}{format}\n{json}\n{:016x}", xxh3_64(json.as_bytes()))?;
            let mut bytes = as_bytes(values).chain(as_bytes(&progress.memory));
            bytes.try_for_each(|bytes| file.write_all(&bytes))?;
            file.flush()?;
            // It must be on the disk before it replaces the last one, unless it holds no work.
            if members.is_some() { file.get_ref().sync_data() } else { Ok(()) }
        })?;
        Ok(header.members_checksum)
    }

    pub fn open(folder: &Folder) -> Result<Self> {
        let path = folder.path(CHECKPOINT);
        let unreadable = |error| Error::in_file(&path, None, format!("cannot read it: {error}"));
        let mut file = BufReader::new(File::open(&path).map_err(unreadable)?);
        let mut line = |most: u64| {
            let mut bytes = Vec::new();
            let _ = file.by_ref().take(most).read_until(b'\n', &mut bytes);
            String::from_utf8_lossy(bytes.trim_ascii_end()).into_owned()
        };
        match line(SHORT_LINE).strip_prefix(MAGIC).and_then(|format| format.parse::<u32>().ok()) {
            Some(1 | 2) => {}
            Some(format) => {
                return Err(Error::in_file(
                    &path,
                    None,
                    format!("this checkpoint is of format {format}, which needs a newer enkf"),
                ));
            }
            None => return Err(damaged(&path)),
        }
        let json = line(LONG_LINE);
        let stated = line(SHORT_LINE);
        let header = serde_json::from_str::<Header>(&json)
            .ok()
            .filter(|_| stated == format!("{:016x}", xxh3_64(json.as_bytes())));
        let offset = file.stream_position().map_err(unreadable)?;
        let len = file.get_ref().metadata().map_err(unreadable)?.len();
        let is_whole = |header: &Header| {
            let memory = header.memory.as_ref().map_or(0, |memory| memory.len);
            let values = header.members as u128 * header.member_len as u128 + memory as u128;
            values.checked_mul(8) == Some(u128::from(len - offset))
        };
        Ok(Self {
            header: header.filter(is_whole).ok_or_else(|| damaged(&path))?,
            path,
            file,
            offset,
        })
    }

    pub fn inputs(&self) -> &Fingerprints {
        &self.header.inputs
    }

    /// The size of the run's ensemble and the length of each member, if it holds any.
    pub fn shape(&self) -> Option<[usize; 2]> {
        let Header { members, member_len, memory, .. } = &self.header;
        let first_members = memory.as_ref().map_or(*members, |memory| memory.first_members);
        (*members > 0).then_some([first_members, *member_len])
    }

    pub fn members_checksum(&self) -> u64 {
        self.header.members_checksum
    }

    /// All but the method's [memory](Self::memory).
    pub fn progress(&self) -> Progress {
        let iteration = |(index, stored): (usize, &Evaluation)| {
            let failures = stored.failures.iter().map(|(member, why)| (*member, Failure::new(why)));
            let mut record = Record::new(index, stored.misfit, stored.alpha, failures.collect());
            record.filled = stored.filled;
            record.runs = stored.runs.unwrap_or(self.header.members);
            Iteration { record, spread: stored.spread.unwrap_or(f64::NAN), error: stored.error }
        };
        let Header { history, out_of_reach, probes, seconds, .. } = &self.header;
        Progress {
            history: history.iter().enumerate().map(iteration).collect(),
            out_of_reach: out_of_reach.clone(),
            probes: probes.clone(),
            memory: Vec::new(),
            seconds: *seconds,
        }
    }

    /// Checked against its checksum.
    pub fn memory(&mut self) -> Result<Vec<f64>> {
        let Some(Memory { len, checksum: stated, .. }) = self.header.memory else {
            return Ok(Vec::new());
        };
        let values = self.values(self.header.members * self.header.member_len, len)?;
        if checksum(&values) == stated { Ok(values) } else { Err(damaged(&self.path)) }
    }

    /// All the members, checked against their checksum.
    pub fn members(&mut self) -> Result<Ensemble> {
        let values = self.values(0, self.header.members * self.header.member_len)?;
        let is_intact = checksum(&values) == self.header.members_checksum;
        Ensemble::new(self.header.members, values)
            .ok()
            .filter(|_| is_intact)
            .ok_or_else(|| damaged(&self.path))
    }

    pub fn member(&mut self, index: usize) -> Result<Vec<f64>> {
        self.values(index * self.header.member_len, self.header.member_len)
    }

    fn values(&mut self, first: usize, count: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; count];
        let mut buffer = vec![0; 8 * CHUNK];
        self.file
            .seek(SeekFrom::Start(self.offset + 8 * first as u64))
            .map_err(|_| damaged(&self.path))?;
        for chunk in values.chunks_mut(CHUNK) {
            self.file
                .read_exact(&mut buffer[..8 * chunk.len()])
                .map_err(|_| damaged(&self.path))?;
            chunk
                .iter_mut()
                .zip(buffer.as_chunks().0)
                .for_each(|(value, &bytes)| *value = f64::from_le_bytes(bytes));
        }
        Ok(values)
    }
}

fn damaged(path: &std::path::Path) -> Error {
    Error::in_file(path, None, "this checkpoint is damaged")
        .help("put back a copy of it, or remove it to start from the beginning")
}

fn as_bytes(values: &[f64]) -> impl Iterator<Item = Vec<u8>> {
    values.chunks(CHUNK).map(|chunk| chunk.iter().flat_map(|value| value.to_le_bytes()).collect())
}

fn checksum(values: &[f64]) -> u64 {
    let mut hasher = Xxh3::new();
    as_bytes(values).for_each(|bytes| hasher.update(&bytes));
    hasher.digest()
}
