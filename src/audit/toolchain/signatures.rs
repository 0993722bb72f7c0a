//! Reads the functions of an object file, with their types, from its DWARF debugging information.

use std::collections::BTreeMap;

use addr2line::gimli::{self, AttributeValue, DwAt, EndianSlice, RunTimeEndian};
use object::{Object, ObjectSection};

use super::symbols::Symbols;

type Bytes<'a> = EndianSlice<'a, RunTimeEndian>;
type Unit<'a> = gimli::UnitRef<'a, Bytes<'a>>;
type Entry<'a> = gimli::DebuggingInformationEntry<Bytes<'a>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Void,
    Bool,
    Integer {
        bytes: u64,
        is_signed: bool,
    },
    Enumeration,
    /// A pointer to `void`, or to bytes.
    Memory,
    /// A pointer to anything else.
    Pointer,
    /// A struct, a union or a floating-point number.
    Other,
}

/// A parameter, or a result.
#[derive(Clone)]
pub struct Value {
    pub name: String,
    pub kind: Type,
    /// Its type as it is written in C, such as `char *`.
    pub spelt: String,
    /// Whether it is an integer that is wide enough to hold an address.
    pub can_hold_address: bool,
}

#[derive(Clone)]
pub struct Function {
    /// The name in the source, with its C++ namespaces.
    pub name: String,
    /// The name in the object file, which C++ mangles.
    pub symbol: String,
    pub is_exported: bool,
    pub result: Value,
    pub parameters: Vec<Value>,
}

impl Value {
    pub fn is_pointer(&self) -> bool {
        matches!(self.kind, Type::Memory | Type::Pointer)
    }

    /// Declares `name` with this type, as in `char *name`.
    pub fn declared_as(&self, name: &str) -> String {
        let space = if self.spelt.ends_with('*') || name.is_empty() { "" } else { " " };
        format!("{}{space}{name}", self.spelt)
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.kind, Type::Integer { .. })
    }

    /// Whether its name, in any case, holds one of these parts.
    pub fn is_named(&self, parts: &[&str]) -> bool {
        parts.iter().any(|part| self.name.to_lowercase().contains(part))
    }
}

impl Function {
    /// The function's head as it is written in C, such as `void *my_alloc(size_t size)`.
    pub fn signature(&self) -> String {
        let parameters: Vec<String> =
            self.parameters.iter().map(|each| each.declared_as(&each.name)).collect();
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        format!("{}({parameters})", self.result.declared_as(&self.name))
    }
}

/// The functions that a file defines, apart from C++ methods.
pub fn functions(file: &object::File<'_>, symbols: &Symbols) -> gimli::Result<Vec<Function>> {
    let order = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let sections =
        gimli::DwarfSections::load(|id| Ok::<_, gimli::Error>(relocated(file, id.name())))?;
    let dwarf = sections.borrow(|bytes| Bytes::new(bytes, order));
    let mut found: BTreeMap<String, Function> = BTreeMap::new();
    let mut headers = dwarf.units();
    while let Some(header) = headers.next()? {
        let unit = dwarf.unit(header)?;
        let unit = unit.unit_ref(&dwarf);
        collect(unit, unit.entries_tree(None)?.root()?, "", &mut found)?;
    }
    let defined = found.into_values().filter(|function| symbols.defines(&function.symbol));
    Ok(defined
        .map(|function| Function {
            is_exported: symbols.exported.contains(&function.symbol),
            ..function
        })
        .collect())
}

/// A section's bytes, with its references to other sections filled in. In an object file, the linker
/// has not done that yet.
fn relocated(file: &object::File<'_>, name: &str) -> Vec<u8> {
    let Some(section) = file.section_by_name(name) else {
        return Vec::new();
    };
    let mut bytes = section.uncompressed_data().unwrap_or_default().into_owned();
    let map = section.relocation_map().unwrap_or_default();
    for (offset, _) in section.relocations().filter(|(_, relocation)| relocation.size() == 32) {
        if let Some(word) = bytes.get_mut(offset as usize..).and_then(|rest| rest.first_chunk_mut())
        {
            *word = (map.relocate(offset, u32::from_ne_bytes(*word).into()) as u32).to_ne_bytes();
        }
    }
    bytes
}

/// Adds the functions under `node` to `found`, by their symbols. `scope` holds the C++ namespaces.
fn collect<'a>(
    unit: Unit<'a>,
    node: gimli::EntriesTreeNode<'_, '_, Bytes<'a>>,
    scope: &str,
    found: &mut BTreeMap<String, Function>,
) -> gimli::Result<()> {
    let mut children = node.children();
    while let Some(child) = children.next()? {
        let entry = child.entry().clone();
        let own_name = text(unit, &entry, gimli::DW_AT_name);
        let name = format!("{scope}{}", own_name.as_deref().unwrap_or_default());
        if entry.tag() == gimli::DW_TAG_namespace {
            collect(unit, child, &own_name.map_or(scope.into(), |_| name + "::"), found)?;
        } else if let (gimli::DW_TAG_subprogram, Some(own_name)) = (entry.tag(), own_name) {
            let mut parameters = Vec::new();
            let mut inner = child.children();
            while let Some(parameter) = inner.next()? {
                if parameter.entry().tag() == gimli::DW_TAG_formal_parameter {
                    parameters.push(value(unit, parameter.entry()));
                }
            }
            let symbol = text(unit, &entry, gimli::DW_AT_linkage_name).unwrap_or(own_name);
            // A definition has the parameters' names, which a declaration may lack.
            if !entry.has_attr(gimli::DW_AT_declaration) || !found.contains_key(&symbol) {
                let result = value(unit, &entry);
                found.insert(
                    symbol.clone(),
                    Function { name, symbol, is_exported: false, result, parameters },
                );
            }
        }
    }
    Ok(())
}

fn text<'a>(unit: Unit<'a>, entry: &Entry<'a>, attribute: DwAt) -> Option<String> {
    Some(unit.attr_string(entry.attr_value(attribute)?).ok()?.to_string_lossy().into())
}

fn value<'a>(unit: Unit<'a>, entry: &Entry<'a>) -> Value {
    let (kind, spelt) = type_of(unit, entry);
    let address_bytes = u64::from(unit.encoding().address_size);
    let can_hold_address = matches!(kind, Type::Integer { bytes, .. } if bytes >= address_bytes);
    Value {
        name: text(unit, entry, gimli::DW_AT_name).unwrap_or_default(),
        kind,
        spelt,
        can_hold_address,
    }
}

/// The type of a parameter, a function or another type, and how it is written in C.
fn type_of<'a>(unit: Unit<'a>, owner: &Entry<'a>) -> (Type, String) {
    let entry = match owner.attr_value(gimli::DW_AT_type) {
        Some(AttributeValue::UnitRef(offset)) => unit.entry(offset).ok(),
        _ => None,
    };
    let Some(entry) = entry else {
        return (Type::Void, "void".into());
    };
    let name = text(unit, &entry, gimli::DW_AT_name).unwrap_or_default();
    let number = |attribute: DwAt| entry.attr(attribute).and_then(|found| found.udata_value());
    match entry.tag() {
        gimli::DW_TAG_base_type => {
            let bytes = number(gimli::DW_AT_byte_size).unwrap_or(0);
            let kind = match number(gimli::DW_AT_encoding).map(|code| gimli::DwAte(code as u8)) {
                Some(gimli::DW_ATE_boolean) => Type::Bool,
                Some(gimli::DW_ATE_signed | gimli::DW_ATE_signed_char) => {
                    Type::Integer { bytes, is_signed: true }
                }
                Some(gimli::DW_ATE_unsigned | gimli::DW_ATE_unsigned_char) => {
                    Type::Integer { bytes, is_signed: false }
                }
                _ => Type::Other,
            };
            (kind, name)
        }
        gimli::DW_TAG_typedef if name.to_lowercase().starts_with("bool") => (Type::Bool, name),
        gimli::DW_TAG_typedef => (type_of(unit, &entry).0, name),
        gimli::DW_TAG_pointer_type => match type_of(unit, &entry) {
            (Type::Void | Type::Integer { bytes: 1, .. }, target) => (Type::Memory, target + " *"),
            (_, target) => (Type::Pointer, target + " *"),
        },
        gimli::DW_TAG_const_type => {
            let (kind, spelt) = type_of(unit, &entry);
            (kind, spelt + " const")
        }
        gimli::DW_TAG_volatile_type | gimli::DW_TAG_restrict_type => type_of(unit, &entry),
        gimli::DW_TAG_enumeration_type => (Type::Enumeration, format!("enum {name}")),
        gimli::DW_TAG_union_type => (Type::Other, format!("union {name}")),
        _ => (Type::Other, format!("struct {name}")),
    }
}
