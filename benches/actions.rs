//! Random allocations, frees and reallocs on one allocator, after talc's own benchmark.
//! benches/actions.sh counts its instructions. Usage: actions SIDE LARGEST
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;

use memmanager::{GlobalHeap, LinkerHeap};
use talc::TalcCell;
use talc::source::Manual;

const ARENA: usize = 1 << 27;
const ACTIONS: usize = 200_000;
const FEWEST_LIVE: usize = 300;

static HEAP: GlobalHeap<ARENA> = GlobalHeap::new();
static HEAP_8: GlobalHeap<ARENA, 8> = GlobalHeap::new();

/// Another allocator, under the lock that `GlobalHeap` takes.
struct Locked<A>(A);

unsafe impl<A: GlobalAlloc> GlobalAlloc for Locked<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        critical_section::with(|_| unsafe { self.0.alloc(layout) })
    }

    unsafe fn dealloc(&self, region: *mut u8, layout: Layout) {
        critical_section::with(|_| unsafe { self.0.dealloc(region, layout) })
    }

    unsafe fn realloc(&self, region: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        critical_section::with(|_| unsafe { self.0.realloc(region, layout, size) })
    }
}

/// Shows what the loop and the lock cost.
struct Nothing;

unsafe impl GlobalAlloc for Nothing {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        std::ptr::dangling_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}

    unsafe fn realloc(&self, region: *mut u8, _: Layout, _: usize) -> *mut u8 {
        region
    }
}

#[inline(never)]
fn act(heap: &dyn GlobalAlloc, largest: usize) {
    let mut rng = fastrand::Rng::with_seed(201);
    let mut live = Vec::<(*mut u8, Layout)>::new();
    for _ in 0..ACTIONS {
        let action = rng.u8(0..7);
        let index = rng.usize(..live.len().max(1));
        if action < 3 || live.len() < FEWEST_LIVE {
            let most = rng.usize(16..largest);
            let align = 8 << (rng.u16(..).trailing_zeros() / 2);
            let layout =
                Layout::from_size_align(rng.usize(4..most), align).expect("a valid layout");
            live.push((unsafe { heap.alloc(layout) }, layout));
            assert!(!live[live.len() - 1].0.is_null());
        } else if action < 6 {
            let (region, layout) = live.swap_remove(index);
            unsafe { heap.dealloc(region, layout) };
        } else {
            let (region, old) = live[index];
            let size = rng.usize(1..3 * largest);
            let layout = Layout::from_size_align(size, old.align()).expect("a valid layout");
            live[index] = (unsafe { heap.realloc(region, old, size) }, layout);
            assert!(!live[index].0.is_null());
        }
    }
}

fn main() {
    let words: Vec<String> = std::env::args().collect();
    let largest =
        words.get(2).and_then(|word| word.parse().ok()).expect("usage: actions SIDE LARGEST");
    let memory = vec![0_u8; ARENA].leak().as_mut_ptr_range();
    let linked = unsafe { LinkerHeap::<ARENA>::new(memory.start, memory.end) };
    let talc = Locked(TalcCell::new(Manual));
    let heap: &dyn GlobalAlloc = match &*words[1] {
        "GlobalHeap" => &HEAP,
        "GlobalHeap8" => &HEAP_8,
        "LinkerHeap" => &linked,
        "talc" => {
            unsafe { talc.0.claim(memory.start, ARENA) }.expect("the arena is large enough");
            &talc
        }
        _ => &Locked(Nothing),
    };
    act(black_box(heap), largest);
}
