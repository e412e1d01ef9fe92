//! Checks an aquifer, and works out what each cell is and what lies beyond each face.

use crate::aquifer::{Leakage, Well};
use crate::{Aquifer, Boundary, Error, Item, Side};

pub(crate) const SIDES: [Side; 4] = [Side::West, Side::East, Side::South, Side::North];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell {
    Inactive,
    Fixed(f64),
    Unknown(usize),
}

pub(crate) struct Cells<'a> {
    pub aquifer: &'a Aquifer,
    pub kinds: Vec<Cell>,
    /// The cell of each unknown.
    pub unknowns: Vec<usize>,
    pub leakages: Vec<(usize, Leakage)>,
    pub wells: Vec<(usize, Well)>,
}

impl<'a> Cells<'a> {
    pub fn new(aquifer: &'a Aquifer) -> Result<Self, Error> {
        let expected = aquifer.grid.cell_count();
        let lengths =
            [("an active flag", aquifer.active.len()), ("a recharge", aquifer.recharge.len())];
        for (what, found) in lengths {
            if found != expected {
                return Err(Error::Size { what, expected, found });
            }
        }
        let kinds = aquifer
            .active
            .iter()
            .map(|&active| if active { Cell::Unknown(0) } else { Cell::Inactive })
            .collect();
        let mut cells =
            Self { aquifer, kinds, unknowns: Vec::new(), leakages: Vec::new(), wells: Vec::new() };
        cells.place_items()?;
        for (cell, kind) in cells.kinds.iter_mut().enumerate() {
            if let Cell::Unknown(unknown) = kind {
                *unknown = cells.unknowns.len();
                cells.unknowns.push(cell);
            }
        }
        if cells.unknowns.is_empty() {
            return Err(Error::Empty);
        }
        cells.check_values()?;
        cells.check_regions()?;
        Ok(cells)
    }

    /// The active cell that holds `item`, whose values must be `valid`.
    pub fn locate(
        &self,
        item: Item,
        position: [f64; 2],
        valid: Result<(), &str>,
    ) -> Result<usize, Error> {
        let grid = &self.aquifer.grid;
        let [x, y] = grid.origin();
        let [width, height] = grid.size();
        let problem = match (grid.cell_at(position), valid) {
            (None, _) => format!(
                "is outside the model, which spans x = {x} to {} and y = {y} to {}",
                x + width,
                y + height
            ),
            (Some(cell), _) if self.kinds[cell] == Cell::Inactive => {
                let row = cell / grid.cells()[0] + 1;
                let column = cell % grid.cells()[0] + 1;
                format!(
                    "is in an inactive cell (row {row} from the north, column {column} from the \
                     west)"
                )
            }
            (Some(_), Err(problem)) => problem.to_owned(),
            (Some(cell), Ok(())) => return Ok(cell),
        };
        Err(Error::Item { item, position, problem })
    }

    pub fn fixed(&self) -> impl Iterator<Item = (usize, f64)> {
        self.kinds.iter().enumerate().filter_map(|(cell, kind)| {
            if let Cell::Fixed(head) = kind { Some((cell, *head)) } else { None }
        })
    }

    /// The cell across one of `cell`'s faces, or the condition on that face if there is none.
    pub fn across(&self, cell: usize, side: Side) -> Result<usize, Boundary> {
        let [columns, rows] = self.aquifer.grid.cells();
        let other = match side {
            Side::West => (!cell.is_multiple_of(columns)).then(|| cell - 1),
            Side::East => (cell % columns + 1 < columns).then(|| cell + 1),
            Side::North => cell.checked_sub(columns),
            Side::South => (cell / columns + 1 < rows).then(|| cell + columns),
        };
        match other {
            Some(other) if self.kinds[other] == Cell::Inactive => Err(Boundary::NoFlow),
            Some(other) => Ok(other),
            None => Err(self.aquifer.sides[side as usize]),
        }
    }

    /// The length of a face, and the distance between the centres on either side of it.
    pub fn face(&self, side: Side) -> (f64, f64) {
        let [dx, dy] = self.aquifer.grid.spacing();
        if matches!(side, Side::West | Side::East) { (dy, dx) } else { (dx, dy) }
    }

    fn place_items(&mut self) -> Result<(), Error> {
        let valid = |holds: bool, problem| if holds { Ok(()) } else { Err(problem) };
        for (index, &(position, head)) in self.aquifer.fixed_heads.iter().enumerate() {
            let item = Item::FixedHead(index);
            let valid = valid(head.is_finite(), "is not a finite number");
            let cell = self.locate(item, position, valid)?;
            if let Cell::Fixed(other) = self.kinds[cell]
                && other != head
            {
                let problem = format!("is {head}, but its cell is already held at {other}");
                return Err(Error::Item { item, position, problem });
            }
            self.kinds[cell] = Cell::Fixed(head);
        }
        for (index, &(position, leakage)) in self.aquifer.leakages.iter().enumerate() {
            let holds =
                leakage.conductance >= 0.0 && (leakage.conductance * leakage.head).is_finite();
            let valid = valid(holds, "needs a finite head and a conductance of 0 or more");
            let cell = self.locate(Item::Leakage(index), position, valid)?;
            self.leakages.push((cell, leakage));
        }
        let is_size = |radius: f64| radius > 0.0 && radius.is_finite();
        for (index, &(position, well)) in self.aquifer.wells.iter().enumerate() {
            let valid = valid(well.rate.is_finite(), "has no finite rate")
                .and(valid(well.radius.is_none_or(is_size), "needs a positive radius"));
            let cell = self.locate(Item::Well(index), position, valid)?;
            self.wells.push((cell, well));
        }
        Ok(())
    }

    fn check_values(&self) -> Result<(), Error> {
        for &cell in &self.unknowns {
            let error =
                |what| Err(Error::NotFinite { what, position: self.aquifer.grid.centre(cell) });
            if !self.aquifer.recharge[cell].is_finite() {
                return error("recharge");
            }
            for side in SIDES {
                if let Err(Boundary::Head(value) | Boundary::Inflow(value)) =
                    self.across(cell, side)
                    && !value.is_finite()
                {
                    return error("boundary value");
                }
            }
        }
        Ok(())
    }

    /// Without something that fixes its head, a region's equations are singular.
    fn check_regions(&self) -> Result<(), Error> {
        let mut leaks = vec![false; self.kinds.len()];
        for (cell, leakage) in &self.leakages {
            leaks[*cell] |= leakage.conductance > 0.0;
        }
        let mut seen = vec![false; self.kinds.len()];
        for &start in &self.unknowns {
            if std::mem::replace(&mut seen[start], true) {
                continue;
            }
            let mut pending = vec![start];
            let mut cells = 0;
            let mut is_anchored = false;
            while let Some(cell) = pending.pop() {
                cells += 1;
                is_anchored |= leaks[cell];
                for side in SIDES {
                    match self.across(cell, side) {
                        Ok(other) if matches!(self.kinds[other], Cell::Fixed(_)) => {
                            is_anchored = true
                        }
                        Ok(other) if !std::mem::replace(&mut seen[other], true) => {
                            pending.push(other)
                        }
                        Err(Boundary::Head(_)) => is_anchored = true,
                        _ => {}
                    }
                }
            }
            if !is_anchored {
                return Err(Error::Floating { cells, position: self.aquifer.grid.centre(start) });
            }
        }
        Ok(())
    }
}
