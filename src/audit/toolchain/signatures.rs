//! The functions and the C++ classes of a file, with their types. dwarf.rs reads them.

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
    /// Whether it is a C++ parameter with a default value.
    pub has_default: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FunctionKind {
    /// A function that needs no object. That includes a static method.
    Plain,
    Method,
    Constructor,
    /// A static method that returns an object of its class, as a singleton's `instance` does.
    Factory,
}

#[derive(Clone)]
pub struct Function {
    /// The name by which it is called. Only a method's lacks its C++ namespaces and its class.
    pub name: String,
    /// The name in the object file, which C++ mangles.
    pub symbol: String,
    pub kind: FunctionKind,
    pub is_exported: bool,
    pub result: Value,
    pub parameters: Vec<Value>,
}

/// A C++ class or struct.
#[derive(Clone)]
pub struct Class {
    /// The name with its namespaces, and with its arguments if it is an instance of a template.
    pub name: String,
    /// The names of its public base classes.
    pub bases: Vec<String>,
    /// The methods and the constructors that it declares itself. A public one counts as exported.
    pub methods: Vec<Function>,
}

impl FunctionKind {
    pub fn makes_an_object(self) -> bool {
        matches!(self, Self::Constructor | Self::Factory)
    }
}

impl Value {
    pub fn new(name: &str, kind: Type, spelt: &str) -> Self {
        Self {
            name: name.into(),
            kind,
            spelt: spelt.into(),
            can_hold_address: false,
            has_default: false,
        }
    }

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
}

impl Function {
    /// The name without its namespaces and its class.
    pub fn own_name(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or_default()
    }

    /// The function's head as it is written in C, such as `void *my_alloc(size_t size)`.
    pub fn signature(&self) -> String {
        let parameters: Vec<String> =
            self.parameters.iter().map(|each| each.declared_as(&each.name)).collect();
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        match self.kind {
            FunctionKind::Constructor => format!("{}({parameters})", self.name),
            _ => format!("{}({parameters})", self.result.declared_as(&self.name)),
        }
    }
}
