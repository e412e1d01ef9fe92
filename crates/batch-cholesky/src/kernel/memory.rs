use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// Zeroed values that start on a cache line, so that no vector straddles two.
pub(crate) struct Aligned {
    values: Vec<f64>,
    start: usize,
}

const PER_LINE: usize = 8;

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let mut values = vec![0.0; len + PER_LINE];
        let start = values.as_ptr().align_offset(PER_LINE * size_of::<f64>()).min(PER_LINE);
        values.truncate(start + len);
        Self { values, start }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values[self.start..]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.start..]
    }
}

/// A place in a borrowed slice. Copies may overlap, as a front's rows and its parent's do in the
/// workspace. Bounds are checked only with debug assertions.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a, V> {
    pointer: *mut V,
    #[cfg(debug_assertions)]
    len: usize,
    borrow: PhantomData<&'a mut [V]>,
}

impl<'a, V: Copy> Cursor<'a, V> {
    #[inline(always)]
    pub fn new(slice: &'a mut [V]) -> Self {
        Self {
            pointer: slice.as_mut_ptr(),
            #[cfg(debug_assertions)]
            len: slice.len(),
            borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub fn skip(self, count: usize) -> Self {
        Self {
            pointer: self.pointer.wrapping_add(count),
            #[cfg(debug_assertions)]
            len: self.len.saturating_sub(count),
            borrow: PhantomData,
        }
    }

    /// # Safety
    /// `index` must lie within the slice.
    #[inline(always)]
    pub unsafe fn get(self, index: usize) -> V {
        #[cfg(debug_assertions)]
        assert!(index < self.len);
        // SAFETY: the caller's promise.
        unsafe { *self.pointer.add(index) }
    }

    /// # Safety
    /// `index` must lie within the slice.
    #[inline(always)]
    pub unsafe fn set(self, index: usize, value: V) {
        #[cfg(debug_assertions)]
        assert!(index < self.len);
        // SAFETY: the caller's promise.
        unsafe { *self.pointer.add(index) = value }
    }
}
