//! Finds the firmware heaps in a dump of a device's RAM. Each heap's header holds a *signature*, seven
//! fixed bytes that can be searched for. `global/layout.rs` describes the header.

use std::{fmt, io};

use byteorder::{ByteOrder, LittleEndian};

use crate::global::layout::{BITMAP, Field, Geometry, MAX_GLOBAL_HEAP, SIGNATURE, seal};
use crate::input::text::count;
use crate::input::unpacking_advice;
use crate::memmanager::MAP_SIZE;

/// An error that lists the heaps in a dump stops after this many.
const MOST_LISTED: usize = 20;
/// Ends the message that a dump holds no heap.
pub const NEVER_USED: &str = "One that was never used is all zeros, and cannot be found";

#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("a dump may have 256 MB at most")]
    TooLong,
    #[error("line {0} is damaged: {1}")]
    BadLine(u64, &'static str),
    #[error("it holds no GlobalHeap{0}")]
    NoHeap(String),
    #[error("{0} is cut off: the dump has only {1} of its bytes")]
    CutOff(Site, usize),
    #[error(
        "{0} has 32-bit tags, and only a heap of up to 64 KB fits in a map; -s, --check and --read take the dump itself"
    )]
    TooLarge(Site),
    #[error("{0}; pick one with -p, by its offset or its address:{1}")]
    Several(String, String),
}

/// Where a heap was found, and its layout.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// The offset of the heap's first byte in the dump.
    pub offset: usize,
    /// The address of that byte on the device.
    pub address: u64,
    pub geometry: Geometry,
}

/// Which heap of a dump is wanted.
#[derive(Clone, Copy)]
pub enum Pick {
    /// The dump should have only one.
    Only,
    /// The heap that starts at this offset in the dump, or at this address on the device.
    Start(u64),
    /// The heap that contains this address. A dump's only heap is picked even if it does not contain it.
    Around(u64),
}

impl Site {
    fn is_picked_by(self, pick: Pick) -> bool {
        match pick {
            Pick::Only => false,
            Pick::Start(start) => start == self.offset as u64 || start == self.address,
            Pick::Around(address) => address.wrapping_sub(self.address) < self.geometry.size as u64,
        }
    }

    /// The heap's bytes, if the dump has all of them.
    pub fn bytes_in(self, dump: &[u8]) -> Result<&[u8], DumpError> {
        let rest = &dump[self.offset..];
        rest.get(..self.geometry.size).ok_or(DumpError::CutOff(self, rest.len()))
    }

    /// Some chips show the same RAM at two addresses, so a dump can have one heap twice.
    fn is_copy_of(self, earlier: Self, dump: &[u8]) -> bool {
        let length = self.geometry.size.min(dump.len() - self.offset);
        self.address == earlier.address
            && dump[self.offset..][..length] == dump[earlier.offset..][..length]
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { geometry: Geometry { size, .. }, offset, address } = self;
        write!(f, "a heap of {size} bytes at offset {offset:#x} (device address {address:#x})")
    }
}

/// Why no heap can be read at a signature. Each message completes "the signature at offset X".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
enum Unreadable {
    #[error("is of a heap whose start is cut off")]
    StartCutOff,
    #[error("is of a heap that is cut off")]
    HeaderCutOff,
    #[error("has a version that this memMapMgr does not know; a later one may")]
    UnknownVersion,
    #[error("has a damaged header, or is only a copy")]
    BadHeader,
}

/// The offset of each signature in the dump.
fn signatures(dump: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memmem::find_iter(dump, &SIGNATURE)
}

/// Every heap whose header can be read.
pub fn all(dump: &[u8]) -> impl Iterator<Item = Site> {
    signatures(dump).filter_map(|signature| site_at(dump, signature).ok())
}

/// Whether the bytes have a heap's signature, even if no heap can be read there.
pub fn has_signature(bytes: &[u8]) -> bool {
    signatures(bytes).next().is_some()
}

/// Whether the bytes hold a heap, and so are a dump. A heap in an unknown format version counts
/// too, so that a dump of exactly 64 KB is never taken for a damaged map and "repaired".
pub fn holds_a_heap(bytes: &[u8]) -> bool {
    signatures(bytes).any(|signature| {
        matches!(site_at(bytes, signature), Ok(_) | Err(Unreadable::UnknownVersion))
    })
}

/// Finds the heap that `pick` names. The error lists the heaps that there are.
pub fn find(dump: &[u8], pick: Pick) -> Result<Site, DumpError> {
    let mut near_miss = None;
    let mut heaps = 0;
    let mut sites: Vec<Site> = Vec::new();
    for signature in signatures(dump) {
        let site = match site_at(dump, signature) {
            Ok(site) => site,
            Err(reason) => {
                near_miss.get_or_insert((signature, reason));
                continue;
            }
        };
        if site.is_picked_by(pick) {
            return Ok(site);
        }
        // Comparing thousands of heaps would take minutes. So a heap is not compared once the list is
        // full, nor if it overlaps the previous heap, which a copy cannot do.
        let may_be_copy = heaps < MOST_LISTED
            && sites.last().is_some_and(|last| site.offset - last.offset >= site.geometry.size);
        if may_be_copy && sites.iter().any(|&earlier| site.is_copy_of(earlier, dump)) {
            continue;
        }
        heaps += 1;
        if heaps <= MOST_LISTED {
            sites.push(site);
        }
    }
    let list: String = sites.iter().map(|site| format!("\n  {site}")).collect();
    match (&sites[..], pick) {
        ([], _) => Err(DumpError::NoHeap(match (near_miss, unpacking_advice(dump)) {
            (Some((offset, reason)), _) => {
                format!(": the signature at offset {offset:#x} {reason}")
            }
            (_, Some(advice)) => format!(": {advice}"),
            _ => format!(". {NEVER_USED}"),
        })),
        ([only], Pick::Only | Pick::Around(_)) => Ok(*only),
        (_, Pick::Only) => {
            Err(DumpError::Several(format!("it holds {}", count(heaps, "heap")), list))
        }
        (_, Pick::Start(start)) => {
            Err(DumpError::Several(format!("no heap starts at {start:#x}"), list))
        }
        (_, Pick::Around(address)) => {
            Err(DumpError::Several(format!("no heap holds {address:#x}"), list))
        }
    }
}

/// Reads the header around the signature at this offset.
fn site_at(dump: &[u8], signature: usize) -> Result<Site, Unreadable> {
    let offset = signature.checked_sub(Field::Signature as usize).ok_or(Unreadable::StartCutOff)?;
    // The header ends where the bitmap starts.
    let header = dump.get(offset..offset + BITMAP).ok_or(Unreadable::HeaderCutOff)?;
    let field = |field: Field| LittleEndian::read_u32(&header[field as usize..]);
    let version = header[Field::Signature as usize + SIGNATURE.len()];
    // The seal's high half is a checksum. Its low half is the number of size classes (free lists), plus
    // `WIDE` if the tags have 32 bits.
    let stored_classes = field(Field::Seal) as u16;
    let is_wide = usize::from(stored_classes) >= Geometry::WIDE;
    let word = if is_wide { 4 } else { 2 };
    let grain = match version {
        1 => 2 * word,
        2 => 8,
        _ => return Err(Unreadable::UnknownVersion),
    };
    let classes = usize::from(stored_classes) & !Geometry::WIDE;
    let geometry = Geometry { word, grain, classes, size: field(Field::Size) as usize };
    let address = u64::from(field(Field::AddressHigh)) << 32 | u64::from(field(Field::AddressLow));

    let largest = if is_wide { MAX_GLOBAL_HEAP } else { MAP_SIZE };
    let is_possible = geometry.version() == version
        && (32..=1024).contains(&classes)
        && classes.is_multiple_of(32)
        && geometry.has_room()
        && geometry.size <= largest;
    // The checker adds sizes to the device's addresses, and those sums must not overflow.
    let end = address.saturating_add(geometry.size as u64);
    let sums_fit = usize::try_from(end).is_ok_and(|end| end < usize::MAX - largest);
    let right_seal = seal(field(Field::Size), field(Field::AddressLow), stored_classes);
    if field(Field::Seal) != right_seal || !is_possible || !sums_fit {
        return Err(Unreadable::BadHeader);
    }
    Ok(Site { offset, address, geometry })
}
