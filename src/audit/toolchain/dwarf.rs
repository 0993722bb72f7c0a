//! Reads the functions and the C++ classes of an object file from its DWARF debugging information.

use std::collections::{BTreeMap, HashMap};

use addr2line::gimli::{self, AttributeValue, DwAt, EndianSlice, RunTimeEndian, UnitOffset};
use object::{Object, ObjectSection, ObjectSymbol, RelocationKind, RelocationTarget};

use super::signatures::{Class, Function, FunctionKind, Type, Value};
use super::symbols::Symbols;

type Bytes<'a> = EndianSlice<'a, RunTimeEndian>;
type Unit<'a> = gimli::UnitRef<'a, Bytes<'a>>;
type Entry<'a> = gimli::DebuggingInformationEntry<Bytes<'a>>;
type Node<'a, 'u, 't> = gimli::EntriesTreeNode<'u, 't, Bytes<'a>>;

/// What a file defines, apart from the parts of the C++ library.
#[derive(Default)]
pub struct Definitions {
    /// The functions that are not members of a class.
    pub functions: Vec<Function>,
    pub classes: Vec<Class>,
}

pub fn read(file: &object::File<'_>, symbols: &Symbols) -> gimli::Result<Definitions> {
    let order = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    let sections =
        gimli::DwarfSections::load(|id| Ok::<_, gimli::Error>(relocated(file, id.name())))?;
    let dwarf = sections.borrow(|bytes| Bytes::new(bytes, order));
    let mut definitions = Definitions::default();
    let mut headers = dwarf.units();
    while let Some(header) = headers.next()? {
        let unit = dwarf.unit(header)?;
        let mut reader = Reader { unit: unit.unit_ref(&dwarf), full_names: HashMap::new() };
        reader.note_full_names(unit.entries_tree(None)?.root()?, "")?;

        let mut functions = BTreeMap::new();
        reader.collect(
            unit.entries_tree(None)?.root()?,
            &mut functions,
            &mut definitions.classes,
        )?;
        for (symbol, function) in functions {
            if symbols.defines(&symbol) {
                let is_exported = symbols.exported.contains(&symbol);
                definitions.functions.push(Function { is_exported, ..function });
            }
        }
    }
    Ok(definitions)
}

/// A section's bytes, with its references to other sections filled in. In an object file, the linker
/// has not done that yet. Other kinds of relocation, such as a thread-local variable's, are left alone.
fn relocated(file: &object::File<'_>, name: &str) -> Vec<u8> {
    let Some(section) = file.section_by_name(name) else {
        return Vec::new();
    };
    let mut bytes = section.uncompressed_data().unwrap_or_default().into_owned();
    for (offset, relocation) in section.relocations() {
        if relocation.size() == 32
            && relocation.kind() == RelocationKind::Absolute
            && let RelocationTarget::Symbol(index) = relocation.target()
            && let Ok(symbol) = file.symbol_by_index(index)
            && let Some(word) =
                bytes.get_mut(offset as usize..).and_then(|rest| rest.first_chunk_mut())
        {
            let old = if relocation.has_implicit_addend() { u32::from_ne_bytes(*word) } else { 0 };
            let target = symbol.address().wrapping_add_signed(relocation.addend());
            *word = old.wrapping_add(target as u32).to_ne_bytes();
        }
    }
    bytes
}

struct Reader<'a> {
    unit: Unit<'a>,
    /// The name of each entry that is inside a C++ namespace or class, with those in front.
    full_names: HashMap<UnitOffset, String>,
}

impl<'a> Reader<'a> {
    fn text(&self, entry: &Entry<'a>, attribute: DwAt) -> Option<String> {
        Some(self.unit.attr_string(entry.attr_value(attribute)?).ok()?.to_string_lossy().into())
    }

    fn own_name(&self, entry: &Entry<'a>) -> String {
        self.text(entry, gimli::DW_AT_name).unwrap_or_default()
    }

    fn full_name(&self, entry: &Entry<'a>) -> String {
        self.full_names.get(&entry.offset()).cloned().unwrap_or_else(|| self.own_name(entry))
    }

    fn is_own_namespace(&self, entry: &Entry<'a>) -> bool {
        entry.tag() == gimli::DW_TAG_namespace && {
            let name = self.own_name(entry);
            name != "std" && !name.starts_with("__")
        }
    }

    /// Fills `full_names`. `scope` is the text in front of the names under `node`, such as `mem::`.
    fn note_full_names(&mut self, node: Node<'a, '_, '_>, scope: &str) -> gimli::Result<()> {
        let mut children = node.children();
        while let Some(child) = children.next()? {
            let entry = child.entry().clone();
            let name = self.own_name(&entry);
            if !scope.is_empty() && !name.is_empty() {
                self.full_names.insert(entry.offset(), format!("{scope}{name}"));
            }
            if self.is_own_namespace(&entry) || is_class(&entry) {
                let inner = if name.is_empty() { scope.into() } else { format!("{scope}{name}::") };
                self.note_full_names(child, &inner)?;
            }
        }
        Ok(())
    }

    /// Adds the functions under `node` to `functions`, by their symbols, and its classes to `classes`.
    fn collect(
        &self,
        node: Node<'a, '_, '_>,
        functions: &mut BTreeMap<String, Function>,
        classes: &mut Vec<Class>,
    ) -> gimli::Result<()> {
        let mut children = node.children();
        while let Some(child) = children.next()? {
            let entry = child.entry().clone();
            let is_declaration = entry.has_attr(gimli::DW_AT_declaration);
            if self.is_own_namespace(&entry) {
                self.collect(child, functions, classes)?;
            } else if is_class(&entry) {
                let class = self.class(child)?;
                if !class.methods.is_empty() || !class.bases.is_empty() {
                    classes.push(class);
                }
            } else if entry.tag() == gimli::DW_TAG_subprogram && entry.has_attr(gimli::DW_AT_name) {
                let function = self.function(child)?;
                // A definition has the parameters' names, which a declaration may lack.
                if !is_declaration || !functions.contains_key(&function.symbol) {
                    functions.insert(function.symbol.clone(), function);
                }
            }
        }
        Ok(())
    }

    fn class(&self, node: Node<'a, '_, '_>) -> gimli::Result<Class> {
        let is_struct = node.entry().tag() == gimli::DW_TAG_structure_type;
        let own_name = self.own_name(node.entry());
        let constructor_name = own_name.split('<').next().unwrap_or_default();
        let name = self.full_name(node.entry());
        let mut class = Class { name, bases: Vec::new(), methods: Vec::new() };
        let mut children = node.children();
        while let Some(child) = children.next()? {
            let entry = child.entry().clone();
            let is_public = match entry.attr_value(gimli::DW_AT_accessibility) {
                Some(AttributeValue::Accessibility(access)) => access == gimli::DW_ACCESS_public,
                _ => is_struct,
            };
            if entry.tag() == gimli::DW_TAG_inheritance && is_public {
                class.bases.extend(self.type_entry(&entry).map(|base| self.full_name(&base)));
            } else if entry.tag() == gimli::DW_TAG_subprogram
                && !entry.has_attr(gimli::DW_AT_artificial)
            {
                let mut method = self.function(child)?;
                method.is_exported = is_public && !entry.has_attr(gimli::DW_AT_deleted);
                if method.name == constructor_name {
                    method.kind = FunctionKind::Constructor;
                    method.name.clone_from(&class.name);
                }
                class.methods.push(method);
            }
        }
        Ok(class)
    }

    fn function(&self, node: Node<'a, '_, '_>) -> gimli::Result<Function> {
        let entry = node.entry().clone();
        let mut function = Function {
            name: self.full_name(&entry),
            symbol: self.text(&entry, gimli::DW_AT_linkage_name).unwrap_or(self.own_name(&entry)),
            kind: FunctionKind::Plain,
            is_exported: false,
            result: self.value(&entry),
            parameters: Vec::new(),
        };
        let mut children = node.children();
        while let Some(child) = children.next()? {
            let parameter = child.entry();
            if parameter.tag() != gimli::DW_TAG_formal_parameter {
                continue;
            }
            // The compiler adds a parameter for `this`.
            if parameter.has_attr(gimli::DW_AT_artificial) {
                function.kind = FunctionKind::Method;
                function.name = self.own_name(&entry);
            } else {
                function.parameters.push(self.value(parameter));
            }
        }
        Ok(function)
    }

    fn value(&self, entry: &Entry<'a>) -> Value {
        let (kind, spelt) = self.type_of(entry);
        let address_bytes = u64::from(self.unit.encoding().address_size);
        let can_hold_address =
            matches!(kind, Type::Integer { bytes, .. } if bytes >= address_bytes);
        Value { can_hold_address, ..Value::new(&self.own_name(entry), kind, &spelt) }
    }

    fn type_entry(&self, owner: &Entry<'a>) -> Option<Entry<'a>> {
        match owner.attr_value(gimli::DW_AT_type)? {
            AttributeValue::UnitRef(offset) => self.unit.entry(offset).ok(),
            _ => None,
        }
    }

    /// The type of a parameter, a function or another type, and how it is written in C.
    fn type_of(&self, owner: &Entry<'a>) -> (Type, String) {
        let Some(entry) = self.type_entry(owner) else {
            return (Type::Void, "void".into());
        };
        let name = self.full_name(&entry);
        let number = |attribute: DwAt| entry.attr(attribute).and_then(|found| found.udata_value());
        match entry.tag() {
            gimli::DW_TAG_base_type => {
                let bytes = number(gimli::DW_AT_byte_size).unwrap_or(0);
                let kind = match number(gimli::DW_AT_encoding).map(|code| gimli::DwAte(code as u8))
                {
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
            gimli::DW_TAG_typedef => (self.type_of(&entry).0, name),
            gimli::DW_TAG_pointer_type => match self.type_of(&entry) {
                (Type::Void | Type::Integer { bytes: 1, .. }, target) => {
                    (Type::Memory, target + " *")
                }
                (_, target) => (Type::Pointer, target + " *"),
            },
            gimli::DW_TAG_reference_type | gimli::DW_TAG_rvalue_reference_type => {
                (Type::Other, self.type_of(&entry).1 + " &")
            }
            gimli::DW_TAG_const_type => {
                let (kind, spelt) = self.type_of(&entry);
                (kind, spelt + " const")
            }
            gimli::DW_TAG_volatile_type | gimli::DW_TAG_restrict_type => self.type_of(&entry),
            gimli::DW_TAG_enumeration_type if name == "byte" => {
                (Type::Integer { bytes: 1, is_signed: false }, "std::byte".into())
            }
            gimli::DW_TAG_enumeration_type => (Type::Enumeration, format!("enum {name}")),
            gimli::DW_TAG_union_type => (Type::Other, format!("union {name}")),
            gimli::DW_TAG_class_type => (Type::Other, name),
            _ => (Type::Other, format!("struct {name}")),
        }
    }
}

fn is_class(entry: &Entry<'_>) -> bool {
    matches!(entry.tag(), gimli::DW_TAG_class_type | gimli::DW_TAG_structure_type)
}
