//! Finds the global heaps in a dump of a device's RAM.

use std::{fmt, io};

use byteorder::{ByteOrder, LittleEndian};

use crate::global::layout::{BITMAP, Field, Geometry, MAX_GLOBAL_HEAP, SIGNATURE, VERSION, seal};
use crate::input::packing;
use crate::input::text::count;
use crate::memmanager::MAP_SIZE;

const MOST_LISTED: usize = 20;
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

/// Where a heap lies.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// In the dump.
    pub offset: usize,
    /// On the device.
    pub address: u64,
    pub geometry: Geometry,
}

#[derive(Clone, Copy)]
pub enum Pick {
    Only,
    /// Its offset in the dump, or its address.
    Start(u64),
    /// An address that should lie in it.
    Around(u64),
}

impl Site {
    pub fn bytes_in(self, dump: &[u8]) -> Result<&[u8], DumpError> {
        let rest = &dump[self.offset..];
        rest.get(..self.geometry.size).ok_or(DumpError::CutOff(self, rest.len()))
    }

    /// RAM may be seen at two addresses, and a dump then has it twice.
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

/// Each signature's offset, with its heap or the reason why it has none.
pub fn all(dump: &[u8]) -> impl Iterator<Item = (usize, Result<Site, &'static str>)> {
    memchr::memmem::find_iter(dump, &SIGNATURE[..SIGNATURE.len() - 1])
        .map(|found| (found, site_at(dump, found)))
}

pub fn find(dump: &[u8], pick: Pick) -> Result<Site, DumpError> {
    let (mut near_miss, mut heaps) = (None, 0);
    let mut sites: Vec<Site> = Vec::new();
    for (found, site) in all(dump) {
        let site = match site {
            Ok(site) => site,
            Err(reason) => {
                near_miss.get_or_insert((found, reason));
                continue;
            }
        };
        match pick {
            Pick::Start(start) if [site.offset as u64, site.address].contains(&start) => {
                return Ok(site);
            }
            Pick::Around(address)
                if address.wrapping_sub(site.address) < site.geometry.size as u64 =>
            {
                return Ok(site);
            }
            // Heaps that overlap are no copies, and comparing them all would take too long.
            _ if sites
                .last()
                .is_some_and(|last| site.offset - last.offset >= site.geometry.size)
                && heaps < MOST_LISTED
                && sites.iter().any(|&earlier| site.is_copy_of(earlier, dump)) => {}
            _ => {
                heaps += 1;
                sites.extend((heaps <= MOST_LISTED).then_some(site));
            }
        }
    }
    let list: String = sites.iter().map(|site| format!("\n  {site}")).collect();
    match (&sites[..], pick) {
        ([], _) => Err(DumpError::NoHeap(match (near_miss, packing(dump)) {
            (Some((offset, reason)), _) => {
                format!(": the signature at offset {offset:#x} {reason}")
            }
            (_, Some(packing)) => format!(": {packing}"),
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

fn site_at(dump: &[u8], signature: usize) -> Result<Site, &'static str> {
    let offset = signature
        .checked_sub(Field::Signature as usize)
        .ok_or("is of a heap whose start is cut off")?;
    let header = dump.get(offset..offset + BITMAP).ok_or("is of a heap that is cut off")?;
    if header[Field::Signature as usize + SIGNATURE.len() - 1] != VERSION {
        return Err("has a version that this memMapMgr does not know; a later one may");
    }
    let field = |field: Field| LittleEndian::read_u32(&header[field as usize..]);
    let (size, low, classes) =
        (field(Field::Size), field(Field::AddressLow), field(Field::Seal) as u16);
    let (word, largest) =
        if usize::from(classes) < Geometry::WIDE { (2, MAP_SIZE) } else { (4, MAX_GLOBAL_HEAP) };
    let geometry =
        Geometry { word, classes: usize::from(classes) & !Geometry::WIDE, size: size as usize };
    let address = u64::from(field(Field::AddressHigh)) << 32 | u64::from(low);
    let is_possible = (32..=1024).contains(&geometry.classes)
        && geometry.classes.is_multiple_of(32)
        && geometry.has_room()
        && geometry.size <= largest
        && address
            .checked_add(size.into())
            .is_some_and(|end| usize::try_from(end).is_ok_and(|end| end < usize::MAX - largest));
    if field(Field::Seal) != seal(size, low, classes) || !is_possible {
        return Err("has a damaged header, or is only a copy");
    }
    Ok(Site { offset, address, geometry })
}
