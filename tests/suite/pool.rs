//! The Rust pool.

use std::rc::Rc;

use memmanager::pool::{Handle, Pool};

fn address<T>(handle: &Handle<'_, T>) -> usize {
    std::ptr::from_ref::<T>(handle).addr()
}

#[test]
fn a_handle_drops_its_value_once() {
    let pool = Pool::new();
    let shared = Rc::new(());
    let [dropped, moved_out] = [(); 2].map(|()| pool.allocate(Rc::clone(&shared)));
    drop(dropped);
    let value = Handle::into_inner(moved_out);
    assert_eq!(Rc::strong_count(&shared), 2);
    drop(value);
    assert_eq!(Rc::strong_count(&shared), 1);
}

#[test]
fn the_last_block_freed_is_the_first_reused() {
    let pool = Pool::new();
    let handles = [1u64, 2, 3].map(|value| pool.allocate(value));
    let [a, b, c] = handles.each_ref().map(address);
    drop(handles);
    assert_eq!([4, 5, 6].map(|value| pool.allocate(value)).each_ref().map(address), [c, b, a]);
}

#[test]
fn slabs_start_at_32_blocks_and_double() {
    let pool = Pool::new();
    let handles: Vec<_> = (0..32 + 64 + 128).map(|value: u64| pool.allocate(value)).collect();
    let slabs = handles.chunk_by(|a, b| address(a) + 8 == address(b));
    assert_eq!(slabs.map(<[_]>::len).collect::<Vec<_>>(), [32, 64, 128]);
    assert!(handles.iter().map(|handle| **handle).eq(0..224));
}

#[test]
fn tiny_empty_and_over_aligned_types_work() {
    #[derive(Clone, Copy, PartialEq)]
    #[repr(align(256))]
    struct Aligned(u8);

    fn fill<T: PartialEq>(make: impl Fn(u8) -> T) {
        let pool = Pool::new();
        let handles: Vec<_> = (0..200).map(|seed| pool.allocate(make(seed))).collect();
        assert!((0..).zip(&handles).all(|(seed, handle)| **handle == make(seed)));
        assert!(handles.iter().all(|handle| address(handle).is_multiple_of(align_of::<T>())));
    }
    fill(|seed| seed);
    fill(|seed| [seed; 11]);
    fill(|_| ());
    fill(Aligned);
}
