//! Pictures of values at scattered points.

use enkf_traits::Grid;

use super::IMAGE_SIDE;

/// A raster over the points and a margin; `None` if their extent is not finite.
pub(crate) fn surrounding_grid(points: &[[f64; 2]]) -> Option<Grid> {
    let corner = |pick: fn(f64, f64) -> f64| {
        points
            .iter()
            .copied()
            .reduce(|a, b| [pick(a[0], b[0]), pick(a[1], b[1])])
            .unwrap_or_default()
    };
    let low = corner(f64::min);
    let high = corner(f64::max);
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    let margin = if extent > 0.0 { 0.06 * extent } else { low[0].abs().max(low[1].abs()).max(1.0) };
    Grid::new(
        low.map(|x| x - margin),
        [0, 1].map(|axis| high[axis] - low[axis] + 2.0 * margin),
        [IMAGE_SIDE; 2],
    )
}

/// The point nearest to each pixel, by Danielsson's sweeps; none where all are far away.
pub(super) fn nearest(points: &[[f64; 2]], grid: &Grid) -> Vec<Option<usize>> {
    let [columns, _] = grid.cells();
    let pixels = grid.centres();
    let gap = |pixel: usize, point: usize| {
        (points[point][0] - pixels[pixel][0]).hypot(points[point][1] - pixels[pixel][1])
    };
    let mut owners = vec![None; pixels.len()];
    let offer = |owners: &mut [Option<usize>], pixel: usize, point: usize| {
        if owners[pixel].is_none_or(|owner| owner != point && gap(pixel, point) < gap(pixel, owner))
        {
            owners[pixel] = Some(point);
        }
    };
    for (index, &point) in points.iter().enumerate() {
        grid.cell_at(point).into_iter().for_each(|pixel| offer(&mut owners, pixel, index));
    }
    let sweep = (0..pixels.len()).chain((0..pixels.len()).rev());
    for pixel in sweep.clone().chain(sweep) {
        for neighbour in [1, columns - 1, columns, columns + 1]
            .into_iter()
            .flat_map(|step| [pixel.wrapping_sub(step), pixel + step])
        {
            if let Some(&Some(point)) = owners.get(neighbour) {
                offer(&mut owners, pixel, point);
            }
        }
    }
    let [width, height] = grid.size();
    let reach = (1.5 * (width * height / points.len() as f64).sqrt()).max(width.max(height) / 64.0);
    (0..pixels.len())
        .map(|pixel| owners[pixel].filter(|&point| gap(pixel, point) <= reach))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pixels_go_to_the_nearest_point() {
        let points = enkf_traits::Draws::new(1, "points").normals(80).as_chunks().0.to_vec();
        let grid = surrounding_grid(&points).unwrap();
        let owners = nearest(&points, &grid);
        assert!(owners.iter().flatten().count() > owners.len() / 2);
        for (owner, [x, y]) in owners.into_iter().zip(grid.centres()) {
            let gap = |point: &[f64; 2]| (point[0] - x).hypot(point[1] - y);
            let least = points.iter().map(gap).fold(f64::INFINITY, f64::min);
            assert!(owner.is_none_or(|owner| gap(&points[owner]) < least + grid.spacing()[0]));
        }
    }
}
