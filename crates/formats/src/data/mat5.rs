//! MAT-files of versions 5 to 7, after MathWorks' "MAT-File Format".

use super::datum::COMPLEX;
use super::raw::{CUT_SHORT, Room, Stored, check_depth, elements, unsigned};
use super::{Datum, Decoded, Workspace, mcos};
use flate2::read::ZlibDecoder;
use std::io::Read;
use std::rc::Rc;

const HEADER: usize = 128;
/// A variable's name ends within this many bytes.
const NAME_END: u64 = 512;

pub(crate) const MI_MATRIX: u32 = 14;
pub(crate) const MI_COMPRESSED: u32 = 15;
const MI_UTF8: u32 = 16;

pub(crate) const CELL: u32 = 1;
const STRUCT: u32 = 2;
const OBJECT: u32 = 3;
pub(crate) const CHAR: u32 = 4;
const SPARSE: u32 = 5;
pub(crate) const DOUBLE: u32 = 6;
const UINT32: u32 = 13;
const UINT64: u32 = 15;
const OPAQUE: u32 = 17;

const IS_COMPLEX: u32 = 0x800;
const IS_LOGICAL: u32 = 0x200;

pub(super) fn read(bytes: &[u8], big_endian: bool, room: &mut Room) -> Decoded<Workspace> {
    let subsystem = unsigned(&bytes[116..124], big_endian);
    let mut reader = Reader { big_endian, room };
    let (mut rest, mut variables, mut objects) = (&bytes[HEADER..], Vec::new(), Vec::new());
    let mut lost = None;
    while !rest.is_empty() {
        let offset = (bytes.len() - rest.len()) as u64;
        reader.room.take(1, Room::VALUE)?;
        let start = rest;
        match reader.variable(&mut rest) {
            Ok((_, Datum::Array { values, .. })) if offset == subsystem => {
                objects = reader.subsystem(&values).unwrap_or_default()
            }
            Ok((name, value)) => variables.push((name, value.into())),
            Err(cause) => {
                // Where even the variable's extent is wrong, the file is damaged as a whole.
                rest = start;
                let (kind, data) = reader.element(&mut rest)?;
                match reader.name_of(kind, data) {
                    _ if kind != MI_MATRIX && kind != MI_COMPRESSED => return Err(cause),
                    _ if offset == subsystem => {}
                    Some(name) if cause != CUT_SHORT => {
                        variables.push((name, Datum::Unreadable(cause).into()))
                    }
                    _ => lost = Some(cause),
                }
            }
        }
    }
    let mut workspace = Workspace::of(variables);
    (workspace.objects, workspace.lost) = (objects, lost);
    Ok(workspace)
}

/// Passes over the contents of something that is never a matrix.
fn skip(rest: &mut &[u8], what: &str) -> Datum {
    *rest = &[];
    Datum::Other(what.into())
}

struct Reader<'a> {
    big_endian: bool,
    room: &'a mut Room,
}

impl Reader<'_> {
    fn word(&self, bytes: &[u8], index: usize) -> Decoded<u32> {
        let bytes = bytes.get(4 * index..4 * index + 4).ok_or(CUT_SHORT)?;
        Ok(unsigned(bytes, self.big_endian) as u32)
    }

    /// The type and the data of the next element. Up to four bytes may be packed into the tag.
    fn element<'b>(&self, rest: &mut &'b [u8]) -> Decoded<(u32, &'b [u8])> {
        let tag = self.word(rest, 0)?;
        let (kind, start, size) = match tag >> 16 {
            0 => (tag, 8, self.word(rest, 1)? as usize),
            size => (tag & 0xffff, 4, size as usize),
        };
        let data = rest[start..].get(..size).ok_or(CUT_SHORT)?;
        let end = if kind == MI_COMPRESSED {
            start + size
        } else {
            (start + size).next_multiple_of(8)
        };
        *rest = rest.get(end..).unwrap_or_default();
        Ok((kind, data))
    }

    fn variable(&mut self, rest: &mut &[u8]) -> Decoded<(String, Datum)> {
        if self.word(rest, 0)? != MI_COMPRESSED {
            return self.next_matrix(rest, 0);
        }
        let (mut stream, mut tag) = (ZlibDecoder::new(self.element(rest)?.1), [0; 8]);
        stream.read_exact(&mut tag).or(Err(CUT_SHORT))?;
        let size = self.word(&tag, 1)? as usize;
        let data = self.room.inflate(stream, size)?;
        self.matrix(&mut &data[..], 0)
    }

    /// The name of a variable that cannot be read, which comes after its flags and dimensions.
    fn name_of(&mut self, kind: u32, data: &[u8]) -> Option<String> {
        let mut head = Vec::new();
        let mut rest = data;
        if kind == MI_COMPRESSED {
            ZlibDecoder::new(data)
                .take(NAME_END)
                .read_to_end(&mut head)
                .ok()?;
            rest = head.get(8..)?;
        }
        if self.word(self.element(&mut rest).ok()?.1, 0).ok()? & 0xff != OPAQUE {
            self.element(&mut rest).ok()?;
        }
        self.next_name(&mut rest).ok()
    }

    /// Octave overstates the sizes of objects and of some texts, and so of all that holds them.
    /// An array therefore ends with its contents if another one, or nothing, follows there.
    fn next_matrix(&mut self, rest: &mut &[u8], depth: usize) -> Decoded<(String, Datum)> {
        let (MI_MATRIX, size) = (self.word(rest, 0)?, self.word(rest, 1)? as usize) else {
            return Err(CUT_SHORT.into());
        };
        let after = &rest[8..];
        let stated = size.min(after.len());
        let mut unread = &after[..stated];
        let found = self.matrix(&mut unread, depth)?;
        *rest = &after[stated - unread.len()..];
        if !rest.is_empty() && !matches!(self.word(rest, 0), Ok(MI_MATRIX | MI_COMPRESSED)) {
            after.get(..size).ok_or(CUT_SHORT)?;
            *rest = after.get(size.next_multiple_of(8)..).unwrap_or_default();
        }
        Ok(found)
    }

    /// The objects' data: a nested stream with a short header, stored as an array of bytes.
    fn subsystem(&mut self, values: &[f64]) -> Decoded<Vec<Rc<Datum>>> {
        let bytes: Vec<u8> = values.iter().map(|&x| x as u8).collect();
        let (_, systems) = self.variable(&mut bytes.get(8..).ok_or(CUT_SHORT)?)?;
        systems.field("MCOS").map_or(Ok(Vec::new()), |cells| {
            mcos::objects(cells, self.big_endian, self.room)
        })
    }

    fn decode(&mut self, kind: u32, data: &[u8]) -> Decoded<Vec<f64>> {
        let stored = match kind {
            1 => Stored::Signed(1),
            2 => Stored::Unsigned(1),
            3 => Stored::Signed(2),
            4 | 17 => Stored::Unsigned(2),
            5 => Stored::Signed(4),
            6 | 18 => Stored::Unsigned(4),
            7 => Stored::Single,
            9 => Stored::Double,
            12 => Stored::Signed(8),
            13 => Stored::Unsigned(8),
            _ => return Err(CUT_SHORT.into()),
        };
        stored.decode(data, self.big_endian, self.room)
    }

    fn numbers(&mut self, rest: &mut &[u8]) -> Decoded<Vec<f64>> {
        let (kind, data) = self.element(rest)?;
        self.decode(kind, data)
    }

    fn name(&mut self, bytes: &[u8]) -> Decoded<String> {
        self.room.take(bytes.len(), 1)?;
        Ok(String::from_utf8_lossy(bytes.split(|&b| b == 0).next().unwrap_or_default()).into())
    }

    fn next_name(&mut self, rest: &mut &[u8]) -> Decoded<String> {
        self.name(self.element(rest)?.1)
    }

    fn child(&mut self, rest: &mut &[u8], depth: usize) -> Decoded<Datum> {
        Ok(self.next_matrix(rest, depth + 1)?.1)
    }

    /// Leaves in `rest` what comes after the array's contents.
    fn matrix(&mut self, rest: &mut &[u8], depth: usize) -> Decoded<(String, Datum)> {
        check_depth(depth)?;
        self.room.take(1, Room::VALUE)?;
        if rest.is_empty() {
            return Ok((
                String::new(),
                Datum::Array {
                    dims: vec![0, 0],
                    values: Vec::new(),
                },
            ));
        }
        let flags = self.word(self.element(rest)?.1, 0)?;
        let class = flags & 0xff;
        if class == OPAQUE {
            let (name, system, _class) = (
                self.next_name(rest)?,
                self.next_name(rest)?,
                self.next_name(rest)?,
            );
            let value = match system.as_str() {
                "MCOS" => self.child(rest, depth)?,
                _ => skip(rest, "a Java or COM object"),
            };
            return Ok((name, value));
        }
        let dims: Vec<usize> = self.numbers(rest)?.iter().map(|&n| n as usize).collect();
        let name = self.next_name(rest)?;
        let value = match class {
            CELL => {
                let items = (0..elements(&dims)).map(|_| self.child(rest, depth).map(Rc::new));
                Datum::List {
                    items: items.collect::<Decoded<_>>()?,
                    dims,
                }
            }
            STRUCT | OBJECT => {
                let class = (class == OBJECT)
                    .then(|| self.next_name(rest))
                    .transpose()?;
                self.structs(rest, dims, class, depth)?
            }
            CHAR => Datum::Text(match self.element(rest)? {
                (MI_UTF8, data) => self.name(data)?,
                (kind, data) => mcos::text(&self.decode(kind, data)?),
            }),
            SPARSE..=UINT64 => self.numeric(rest, dims, flags)?,
            _ => skip(rest, "a function handle"),
        };
        Ok((name, value))
    }

    fn structs(
        &mut self,
        rest: &mut &[u8],
        dims: Vec<usize>,
        class: Option<String>,
        depth: usize,
    ) -> Decoded<Datum> {
        let width = self.word(self.element(rest)?.1, 0)?.max(1) as usize;
        let names = self.element(rest)?.1;
        self.room.take(
            elements(&dims),
            Room::VALUE + class.as_ref().map_or(0, String::len),
        )?;
        let mut items = Vec::new();
        for _ in 0..elements(&dims) {
            let fields = names
                .chunks(width)
                .map(|name| Ok((self.name(name)?, self.child(rest, depth)?.into())));
            items.push(Datum::Record {
                class: class.clone(),
                fields: fields.collect::<Decoded<_>>()?,
            });
        }
        Ok(Datum::one_or_list(dims, items))
    }

    fn numeric(&mut self, rest: &mut &[u8], dims: Vec<usize>, flags: u32) -> Decoded<Datum> {
        let value = if flags & 0xff < DOUBLE {
            let (indices, starts) = (self.numbers(rest)?, self.numbers(rest)?);
            // MATLAB tags the bytes of a logical sparse matrix as doubles.
            let (kind, data) = self.element(rest)?;
            let bytewise = flags & IS_LOGICAL != 0
                && data.len() < 8 * starts.last().map_or(0, |&n| n as u32 as usize);
            let values = self.decode(if bytewise { 2 } else { kind }, data)?;
            Datum::sparse(*dims.first().ok_or(CUT_SHORT)?, &starts, &indices, &values)?
        } else {
            match self.numbers(rest)? {
                values if values.len() != elements(&dims) => return Err(CUT_SHORT.into()),
                values if flags & 0xff == UINT32 => {
                    mcos::handles_or_array(dims, values, self.room)?
                }
                values => Datum::Array { dims, values },
            }
        };
        if flags & IS_COMPLEX == 0 {
            return Ok(value);
        }
        match (value, self.numbers(rest)?) {
            (value, imaginary) if imaginary.iter().all(|&y| y == 0.0) => Ok(value),
            (Datum::Array { dims, values }, imaginary) => {
                Datum::from_parts(dims, &values, &imaginary)
            }
            _ => Ok(Datum::Other(COMPLEX.into())),
        }
    }
}
