use std::ops::Deref;

use crate::error::{Error, require};
use crate::mesh::distance;
use crate::{Mesh, Outline, Place, mesher};

/// The largest ratio of triangle sizes that [`Body::from_outline`] accepts.
const MOST_GRADING: f64 = 100.0;

/// A mesh with electrodes on its boundary. It dereferences to the [`Mesh`].
#[derive(Clone, Debug)]
pub struct Body {
    mesh: Mesh,
    electrodes: Vec<Vec<[usize; 2]>>,
}

impl Body {
    /// A `grading` for [`Self::from_outline`] that suits most bodies.
    pub const DEFAULT_GRADING: f64 = 3.0;

    /// Each electrode is a list of boundary edges, each a pair of nodes.
    ///
    /// # Errors
    /// If there are fewer than two electrodes, one is empty or off the boundary, or two touch.
    pub fn new(mesh: Mesh, mut electrodes: Vec<Vec<[usize; 2]>>) -> Result<Self, Error> {
        let count = electrodes.len();
        require(count >= 2, "the number of electrodes", "at least 2", count as f64)?;
        let mut owners = vec![None; mesh.nodes().len()];
        for (electrode, edges) in electrodes.iter_mut().enumerate() {
            let misplaced = |problem: String| Err(Error::Electrode { electrode, problem });
            edges.iter_mut().for_each(|edge| edge.sort_unstable());
            edges.sort_unstable();
            edges.dedup();
            if edges.is_empty() {
                return misplaced(
                    "covers no edge of the mesh: the mesh is too coarse for it".to_owned(),
                );
            }
            if !edges.iter().all(|&edge| mesh.is_boundary(edge)) {
                return misplaced("has an edge that is not on the boundary of the mesh".to_owned());
            }
            for &node in edges.as_flattened() {
                if let Some(other) = owners[node].replace(electrode)
                    && other != electrode
                {
                    let [x, y] = mesh.nodes()[node];
                    return misplaced(format!(
                        "overlaps or touches electrode {} at ({x}, {y})",
                        other + 1
                    ));
                }
            }
        }
        Ok(Self { mesh, electrodes })
    }

    /// Puts electrodes on a given mesh, at `places` on its [`outline`](Mesh::outline). Each end
    /// moves to the nearest node; see [`Self::electrode_widths`] for the result.
    ///
    /// # Errors
    /// If electrodes overlap, or the mesh is too coarse to hold them apart.
    pub fn with_places(mesh: Mesh, places: &[Place]) -> Result<Self, Error> {
        let outline = mesh.outline();
        let spans = outline.spans(places)?;
        Self::with_spans(mesh, &outline, &spans)
    }

    /// Meshes `outline` with `elements` triangles, or one more, so that every electrode's ends are
    /// nodes. Triangles far from the electrodes are `grading` times the size of those at their
    /// ends.
    ///
    /// # Errors
    /// If electrodes overlap, `grading` is not from 1 to 100, or `elements` is too small to reach
    /// every electrode or above 10 million.
    pub fn from_outline(
        outline: &Outline,
        places: &[Place],
        elements: usize,
        grading: f64,
    ) -> Result<Self, Error> {
        require((1.0..=MOST_GRADING).contains(&grading), "the grading", "from 1 to 100", grading)?;
        require(places.len() >= 2, "the number of electrodes", "at least 2", places.len() as f64)?;
        let spans = outline.spans(places)?;
        let mesh = mesher::triangulate(outline, spans.as_flattened(), elements, grading)?;
        Self::with_spans(mesh, outline, &spans)
    }

    fn with_spans(mesh: Mesh, outline: &Outline, spans: &[[f64; 2]]) -> Result<Self, Error> {
        let nodes = mesh.outer_loop();
        let nearest = |along: f64| {
            let end = outline.point_at(along);
            let gap = |index: &usize| distance(end, mesh.nodes()[nodes[*index]]);
            (0..nodes.len()).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0)
        };
        let electrodes =
            spans.iter().map(|span| edges_between(&nodes, span.map(nearest))).collect();
        Self::new(mesh, electrodes)
    }

    /// The same body with each triangle cut into four: triangle `t` becomes `4 t` to `4 t + 3`.
    pub fn refined(&self) -> Self {
        let mut nodes = self.nodes().to_vec();
        let mut midpoints = std::collections::HashMap::new();
        let mut midpoint = |a: usize, b: usize| {
            *midpoints.entry((a.min(b), a.max(b))).or_insert_with(|| {
                nodes.push([0, 1].map(|axis| (nodes[a][axis] + nodes[b][axis]) / 2.0));
                nodes.len() - 1
            })
        };
        let mut triangles = Vec::with_capacity(4 * self.triangles().len());
        for &[a, b, c] in self.triangles() {
            let ab = midpoint(a, b);
            let bc = midpoint(b, c);
            let ca = midpoint(c, a);
            triangles.extend([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]);
        }
        let mut halves = |&[a, b]: &[usize; 2]| {
            let middle = midpoint(a, b);
            [[a, middle], [middle, b]]
        };
        let electrodes = self
            .electrodes
            .iter()
            .map(|edges| edges.iter().flat_map(&mut halves).collect())
            .collect();
        Mesh::new(nodes, triangles)
            .and_then(|mesh| Self::new(mesh, electrodes))
            .expect("similar triangles stay valid")
    }

    /// The edges of each electrode.
    pub fn electrodes(&self) -> &[Vec<[usize; 2]>] {
        &self.electrodes
    }

    /// The length of each electrode on the mesh.
    pub fn electrode_widths(&self) -> Vec<f64> {
        let length = |&[a, b]: &[usize; 2]| distance(self.nodes()[a], self.nodes()[b]);
        self.electrodes.iter().map(|edges| edges.iter().map(length).sum()).collect()
    }
}

impl Deref for Body {
    type Target = Mesh;

    fn deref(&self) -> &Mesh {
        &self.mesh
    }
}

/// The edges of a closed loop from one of its places to another.
fn edges_between(nodes: &[usize], [start, end]: [usize; 2]) -> Vec<[usize; 2]> {
    let count = (end + nodes.len() - start) % nodes.len();
    let node = |index: usize| nodes[index % nodes.len()];
    (start..start + count).map(|index| [node(index), node(index + 1)]).collect()
}
