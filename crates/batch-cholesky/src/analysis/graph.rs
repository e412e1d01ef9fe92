use crate::system::Term;

/// The off-diagonal pattern of a symmetric matrix, as sorted adjacency lists.
pub(crate) struct Graph {
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Graph {
    pub fn new(nodes: usize, terms: &[Term]) -> Self {
        let edges = || terms.iter().map(Term::indices).filter(|[row, column, _]| row != column);
        let mut ends = vec![0; nodes + 1];
        for [row, column, _] in edges() {
            ends[row + 1] += 1;
            ends[column + 1] += 1;
        }
        for node in 0..nodes {
            ends[node + 1] += ends[node];
        }
        let mut repeated = vec![0; ends[nodes]];
        for [row, column, _] in edges() {
            for (from, to) in [(row, column), (column, row)] {
                repeated[ends[from]] = to as u32;
                ends[from] += 1;
            }
        }

        let mut graph = Self { starts: vec![0], neighbours: Vec::with_capacity(repeated.len()) };
        let mut start = 0;
        for &end in &ends[..nodes] {
            let list = &mut repeated[start..end];
            list.sort_unstable();
            graph.neighbours.extend(list.chunk_by(u32::eq).map(|run| run[0]));
            graph.starts.push(graph.neighbours.len());
            start = end;
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.starts[node as usize]..self.starts[node as usize + 1]]
    }
}
