use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::{cast_slice, cast_slice_mut};
use memmap2::MmapMut;

/// Zeroed values that start on a cache line, so that no vector straddles two.
pub(crate) struct Aligned {
    storage: Storage,
    used: Range<usize>,
}

enum Storage {
    Heap(Vec<f64>),
    Mapped(MmapMut),
}

const LINE_BYTES: usize = 64;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Less than this stays on the heap, since most of a huge page would go unused.
const LEAST_MAPPED_BYTES: usize = HUGE_PAGE_BYTES / 4;

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        let values = vec![0.0; len + LINE_BYTES / size_of::<f64>()];
        let start = values.as_ptr().align_offset(LINE_BYTES);
        Self { storage: Storage::Heap(values), used: start..start + len }
    }

    /// For memory that is used again and again. Unless small, it is rounded up to huge pages, which
    /// spares most page faults and misses in the processor's cache of addresses.
    pub fn scratch(len: usize) -> Self {
        let bytes = len * size_of::<f64>();
        if cfg!(target_os = "linux")
            && bytes >= LEAST_MAPPED_BYTES
            && let Ok(map) =
                MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE_BYTES) + HUGE_PAGE_BYTES)
        {
            // A kernel that declines gives ordinary pages.
            #[cfg(target_os = "linux")]
            let _ = map.advise(memmap2::Advice::HugePage);
            let start = map.as_ptr().align_offset(HUGE_PAGE_BYTES) / size_of::<f64>();
            return Self { storage: Storage::Mapped(map), used: start..start + len };
        }
        Self::zeros(len)
    }
}

impl Deref for Aligned {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match &self.storage {
            Storage::Heap(values) => &values[self.used.clone()],
            Storage::Mapped(bytes) => &cast_slice(bytes)[self.used.clone()],
        }
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f64] {
        match &mut self.storage {
            Storage::Heap(values) => &mut values[self.used.clone()],
            Storage::Mapped(bytes) => &mut cast_slice_mut(bytes)[self.used.clone()],
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_zero_aligned_and_writable_at_any_size() {
        let page = HUGE_PAGE_BYTES / size_of::<f64>();
        for len in [0, 1, page / 4 - 1, page / 4, page, page + 1] {
            for mut values in [Aligned::zeros(len), Aligned::scratch(len)] {
                assert_eq!(values.as_ptr().addr() % LINE_BYTES, 0);
                values.iter_mut().for_each(|value| *value += 1.0);
                assert!(*values == vec![1.0; len]);
            }
        }
    }
}
