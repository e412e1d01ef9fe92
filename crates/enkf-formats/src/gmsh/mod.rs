//! Gmsh's formats 2.2 and 4.1.

mod binary;

use std::collections::{BTreeMap, HashMap};

use crate::error::{Error, excerpt};
use crate::text::decode;

/// The steepest slope, from the first corner to any other, that counts as rounding in z.
const MOST_SLOPE: f64 = 1e-6;

// Gmsh's numbers for the types of element.
const LINE: i64 = 1;
const TRIANGLE: i64 = 2;
const SECOND_ORDER_LINE: i64 = 8;
const SECOND_ORDER_TRIANGLE: i64 = 9;
const POINT: i64 = 15;

/// The triangles and the physical curves of a plane Gmsh mesh. Nodes are numbered from 0.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GmshMesh {
    /// The x and y of each node, in the file's order.
    pub nodes: Vec<[f64; 2]>,
    /// The corners of each triangle, in the file's order. Second-order nodes are left out.
    pub triangles: Vec<[usize; 3]>,
    /// The name, or else the number, and the edges of each physical curve, by rising number.
    pub curves: Vec<(String, Vec<[usize; 2]>)>,
}

impl GmshMesh {
    /// Reads a `.msh` file.
    ///
    /// # Errors
    /// If it is of another version, cut short, not flat in z, or has other cells than
    /// triangles.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if binary::is_binary(bytes) {
            let without_line = |error: Error| Error::new(error.message);
            return Self::from_text(&binary::as_text(bytes)?).map_err(without_line);
        }
        Self::from_text(&decode(bytes)?)
    }

    fn from_text(text: &str) -> Result<Self, Error> {
        let mut reader = Reader { lines: text.lines(), ..Reader::empty() };
        let mut version = None;
        while let Ok(section) = reader.line() {
            match (section, version) {
                ("$MeshFormat", _) => version = Some(reader.version()?),
                (_, None) if !section.starts_with('$') => {
                    return Err(reader.error("expected a Gmsh mesh, which starts with $MeshFormat"));
                }
                ("$PhysicalNames", _) => reader.names()?,
                ("$Entities", Some(4)) => reader.entities(false)?,
                ("$PartitionedEntities", Some(4)) => reader.partitioned_entities()?,
                ("$Nodes" | "$ParametricNodes", Some(2)) => reader.nodes_2()?,
                ("$Nodes", Some(4)) => reader.nodes_4()?,
                ("$Elements", Some(2)) => reader.elements_2()?,
                ("$Elements", Some(4)) => reader.elements_4()?,
                _ => {
                    while !reader.line()?.starts_with("$End") {}
                    continue;
                }
            }
            let end = reader.line()?;
            if !end.starts_with("$End") {
                let message = format!("expected the end of {section}, but found {}", excerpt(end));
                return Err(reader.error(message));
            }
        }
        reader.finish()
    }
}

fn unusable(kind: i64) -> String {
    format!(
        "elements of type {kind} cannot be used: mesh in two dimensions, with triangles of order 1 \
         or 2"
    )
}

struct Reader<'a> {
    lines: std::str::Lines<'a>,
    line: usize,
    mesh: GmshMesh,
    heights: Vec<f64>,
    node_of_tag: HashMap<i64, usize>,
    names: HashMap<i64, String>,
    groups_of_curve: HashMap<i64, Vec<i64>>,
    edges: BTreeMap<i64, Vec<[usize; 2]>>,
}

impl<'a> Reader<'a> {
    fn empty() -> Self {
        Self {
            lines: "".lines(),
            line: 0,
            mesh: GmshMesh::default(),
            heights: Vec::new(),
            node_of_tag: HashMap::new(),
            names: HashMap::new(),
            groups_of_curve: HashMap::new(),
            edges: BTreeMap::new(),
        }
    }

    fn error(&self, message: impl Into<String>) -> Error {
        Error::at(self.line, message)
    }

    fn line(&mut self) -> Result<&'a str, Error> {
        loop {
            let line = self.lines.next().ok_or_else(|| self.error("the mesh is cut short"))?.trim();
            self.line += 1;
            if !line.is_empty() {
                return Ok(line);
            }
        }
    }

    /// The numbers on the next line, of which there must be `least`.
    fn numbers<T: std::str::FromStr>(&mut self, least: usize) -> Result<Vec<T>, Error> {
        let line = self.line()?;
        let numbers =
            line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<T>>>();
        numbers.filter(|numbers| numbers.len() >= least).ok_or_else(|| {
            self.error(format!("expected {least} or more numbers, but found {}", excerpt(line)))
        })
    }

    fn version(&mut self) -> Result<u8, Error> {
        match self.line()?.split_whitespace().next() {
            Some("2" | "2.0" | "2.1" | "2.2") => Ok(2),
            Some("4.1") => Ok(4),
            other => Err(self.error(format!(
                "Gmsh format {} cannot be read: export version 4.1 or 2.2",
                excerpt(other.unwrap_or_default())
            ))),
        }
    }

    fn names(&mut self) -> Result<(), Error> {
        for _ in 0..self.numbers::<usize>(1)?[0] {
            let (numbers, name) = self
                .line()?
                .split_once('"')
                .ok_or_else(|| self.error("expected a dimension, a number and a quoted name"))?;
            let numbers: Vec<_> = numbers.split_whitespace().map(str::parse).collect();
            if let [Ok(1), Ok(tag)] = numbers[..] {
                self.names.insert(tag, name.trim_end_matches('"').to_owned());
            }
        }
        Ok(())
    }

    fn partitioned_entities(&mut self) -> Result<(), Error> {
        self.numbers::<usize>(1)?;
        for _ghost in 0..self.numbers::<usize>(1)?[0] {
            self.numbers::<i64>(2)?;
        }
        self.entities(true)
    }

    fn entities(&mut self, is_partitioned: bool) -> Result<(), Error> {
        for (dimension, count) in self.numbers::<usize>(4)?.into_iter().enumerate() {
            for _ in 0..count {
                let numbers = self.numbers::<f64>(if dimension == 1 { 8 } else { 1 })?;
                // The border between two partitions is a curve too, but its parent is a surface.
                if dimension != 1 || (is_partitioned && numbers[1] != 1.0) {
                    continue;
                }
                // After its tag come any parent and partitions, a bounding box, and then the count
                // and tags of its physical groups.
                let before =
                    if is_partitioned { (numbers[3] as usize).saturating_add(10) } else { 7 };
                let rest = numbers.get(before..).and_then(<[f64]>::split_first);
                let (&count, tags) = rest.ok_or_else(|| self.error("this curve is cut short"))?;
                let groups = tags.iter().take(count as usize).map(|tag| tag.abs() as i64);
                self.groups_of_curve.insert(numbers[0] as i64, groups.collect());
            }
        }
        Ok(())
    }

    fn nodes_2(&mut self) -> Result<(), Error> {
        for _ in 0..self.numbers::<usize>(1)?[0] {
            let numbers = self.numbers::<f64>(4)?;
            self.add_node(numbers[0] as i64, &numbers[1..])?;
        }
        Ok(())
    }

    fn nodes_4(&mut self) -> Result<(), Error> {
        for _ in 0..self.numbers::<usize>(4)?[0] {
            let count = self.numbers::<i64>(4)?[3];
            let mut tags = Vec::new();
            while (tags.len() as i64) < count {
                tags.extend(self.numbers::<i64>(1)?);
            }
            for tag in tags {
                let position = self.numbers::<f64>(3)?;
                self.add_node(tag, &position)?;
            }
        }
        Ok(())
    }

    fn add_node(&mut self, tag: i64, position: &[f64]) -> Result<(), Error> {
        if self.node_of_tag.insert(tag, self.mesh.nodes.len()).is_some() {
            return Err(self.error(format!("node {tag} is given twice")));
        }
        self.mesh.nodes.push([position[0], position[1]]);
        self.heights.push(position[2]);
        Ok(())
    }

    fn elements_2(&mut self) -> Result<(), Error> {
        for _ in 0..self.numbers::<usize>(1)?[0] {
            let numbers = self.numbers::<i64>(4)?;
            let tag_count = usize::try_from(numbers[2]).ok();
            let parts = tag_count.and_then(|count| numbers[3..].split_at_checked(count));
            let (tags, nodes) =
                parts.ok_or_else(|| self.error("this element has fewer tags than it says"))?;
            let kind = numbers[1];
            let groups = &tags[..tags.len().min(1)];
            self.add_element(kind, groups, nodes)?;
        }
        Ok(())
    }

    fn elements_4(&mut self) -> Result<(), Error> {
        for _ in 0..self.numbers::<usize>(4)?[0] {
            let block = self.numbers::<i64>(4)?;
            let entity = block[1];
            let kind = block[2];
            let count = block[3];
            let groups = self.groups_of_curve.get(&entity).cloned().unwrap_or_default();
            for _ in 0..count {
                let numbers = self.numbers::<i64>(2)?;
                self.add_element(kind, &groups, &numbers[1..])?;
            }
        }
        Ok(())
    }

    fn add_element(&mut self, kind: i64, groups: &[i64], tags: &[i64]) -> Result<(), Error> {
        let node = |corner: usize| {
            let tag =
                tags.get(corner).ok_or_else(|| self.error("this element has too few nodes"))?;
            self.node_of_tag.get(tag).copied().ok_or_else(|| {
                self.error(format!("this element uses node {tag}, which the mesh lacks"))
            })
        };
        match kind {
            POINT => {}
            LINE | SECOND_ORDER_LINE => {
                let edge = [node(0)?, node(1)?];
                for &group in groups.iter().filter(|&&group| group != 0) {
                    self.edges.entry(group).or_default().push(edge);
                }
            }
            TRIANGLE | SECOND_ORDER_TRIANGLE => {
                let triangle = [node(0)?, node(1)?, node(2)?];
                self.mesh.triangles.push(triangle);
            }
            _ => return Err(self.error(unusable(kind))),
        }
        Ok(())
    }

    fn finish(mut self) -> Result<GmshMesh, Error> {
        // Format 2.2 lists an element once for each physical group that it is in.
        let mut seen = std::collections::HashSet::new();
        self.mesh.triangles.retain(|&triangle| seen.insert(triangle));
        let Some(&[first, ..]) = self.mesh.triangles.first() else {
            return Err(Error::new(
                "the mesh has no triangles: if it has physical groups, the surface must be in one \
                 too",
            ));
        };
        let is_level = |&node: &usize| {
            let [dx, dy] =
                [0, 1].map(|axis| self.mesh.nodes[node][axis] - self.mesh.nodes[first][axis]);
            (self.heights[node] - self.heights[first]).abs() <= MOST_SLOPE * dx.hypot(dy)
        };
        if !self.mesh.triangles.as_flattened().iter().all(is_level) {
            return Err(Error::new(
                "the triangles must lie in a plane of constant z, at finite places",
            ));
        }
        let name =
            |group: i64| self.names.get(&group).cloned().unwrap_or_else(|| group.to_string());
        self.mesh.curves =
            self.edges.into_iter().map(|(group, edges)| (name(group), edges)).collect();
        Ok(self.mesh)
    }
}
