//! The functions of the KIM API's C binding, as its headers of version 2 declare them.

#![allow(unsafe_code)]

use std::{
    cell::RefCell,
    ffi::{CStr, OsString, c_char, c_int, c_void},
    ptr,
    sync::{LazyLock, Mutex, MutexGuard, PoisonError},
};

use libloading::Library;

use crate::KimError;

const FILES: [&str; 4] =
    ["libkim-api.so.2", "libkim-api.so", "libkim-api.2.dylib", "libkim-api.dylib"];

/// Each of the API's enumerations is a struct of one `int`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Id(c_int);

pub(crate) type Handle = *mut c_void;
type Text = *const c_char;

macro_rules! api {
    ($($field:ident = $symbol:literal: fn($($argument:ty),*) $(-> $result:ty)?;)*) => {
        pub(crate) struct Api {
            $(pub $field: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            /// The functions live as long as this does, which is for good.
            _library: Library,
        }

        impl Api {
            fn bind(library: Library) -> Result<Self, libloading::Error> {
                // SAFETY: each type is that of the symbol's declaration in the headers.
                Ok(Self { $($field: *unsafe { library.get($symbol.as_bytes()) }?,)* _library: library })
            }
        }
    };
}

api! {
    numbering = "KIM_Numbering_FromString": fn(Text) -> Id;
    length_unit = "KIM_LengthUnit_FromString": fn(Text) -> Id;
    energy_unit = "KIM_EnergyUnit_FromString": fn(Text) -> Id;
    charge_unit = "KIM_ChargeUnit_FromString": fn(Text) -> Id;
    temperature_unit = "KIM_TemperatureUnit_FromString": fn(Text) -> Id;
    time_unit = "KIM_TimeUnit_FromString": fn(Text) -> Id;
    language = "KIM_LanguageName_FromString": fn(Text) -> Id;
    verbosity = "KIM_LogVerbosity_FromString": fn(Text) -> Id;
    argument = "KIM_ComputeArgumentName_FromString": fn(Text) -> Id;
    callback = "KIM_ComputeCallbackName_FromString": fn(Text) -> Id;
    support = "KIM_SupportStatus_FromString": fn(Text) -> Id;
    item_type = "KIM_CollectionItemType_FromString": fn(Text) -> Id;
    push_printer = "KIM_Log_PushDefaultPrintFunction": fn(Id, *const c_void);
    push_verbosity = "KIM_Log_PushDefaultVerbosity": fn(Id);
    species_count = "KIM_SPECIES_NAME_GetNumberOfSpeciesNames": fn(*mut c_int);
    species = "KIM_SPECIES_NAME_GetSpeciesName": fn(c_int, *mut Id) -> c_int;
    species_text = "KIM_SpeciesName_ToString": fn(Id) -> Text;
    create_collections = "KIM_Collections_Create": fn(*mut Handle) -> c_int;
    destroy_collections = "KIM_Collections_Destroy": fn(*mut Handle);
    list_items = "KIM_Collections_CacheListOfItemNamesByType": fn(Handle, Id, *mut c_int) -> c_int;
    item = "KIM_Collections_GetItemNameByType": fn(Handle, c_int, *mut Text) -> c_int;
    create = "KIM_Model_Create": fn(Id, Id, Id, Id, Id, Id, Text, *mut c_int, *mut Handle) -> c_int;
    destroy = "KIM_Model_Destroy": fn(*mut Handle);
    influence = "KIM_Model_GetInfluenceDistance": fn(Handle, *mut f64);
    lists = "KIM_Model_GetNeighborListPointers": fn(Handle, *mut c_int, *mut *const f64, *mut *const c_int);
    species_code = "KIM_Model_GetSpeciesSupportAndCode": fn(Handle, Id, *mut c_int, *mut c_int) -> c_int;
    create_arguments = "KIM_Model_ComputeArgumentsCreate": fn(Handle, *mut Handle) -> c_int;
    destroy_arguments = "KIM_Model_ComputeArgumentsDestroy": fn(Handle, *mut Handle) -> c_int;
    compute = "KIM_Model_Compute": fn(Handle, Handle) -> c_int;
    argument_support = "KIM_ComputeArguments_GetArgumentSupportStatus": fn(Handle, Id, *mut Id) -> c_int;
    set_integers = "KIM_ComputeArguments_SetArgumentPointerInteger": fn(Handle, Id, *const c_int) -> c_int;
    set_reals = "KIM_ComputeArguments_SetArgumentPointerDouble": fn(Handle, Id, *const f64) -> c_int;
    set_callback = "KIM_ComputeArguments_SetCallbackPointer": fn(Handle, Id, Id, *const c_void, *mut c_void) -> c_int;
}

static API: LazyLock<Result<Api, KimError>> = LazyLock::new(Api::load);

thread_local! {
    /// The first entry that the library has logged on this thread since it was last asked for.
    static COMPLAINT: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Takes the place of the file `kim.log`, which the library would write in the working directory.
unsafe extern "C" fn log(entry: Text) -> c_int {
    // SAFETY: the library passes a terminated string that lives through the call.
    let entry = unsafe { CStr::from_ptr(entry) }.to_string_lossy();
    // Its fields are the time, the level, the model, the source line and the message.
    let message = entry.splitn(5, " * ").last().unwrap_or_default().trim().to_owned();
    let _ = COMPLAINT.try_with(|first| first.replace(first.take().or(Some(message))));
    0
}

/// An error with what the library has logged, if `code` is not zero.
pub(crate) fn checked(code: c_int) -> Result<(), KimError> {
    let complaint = COMPLAINT.take();
    if code == 0 {
        Ok(())
    } else {
        Err(KimError::Failed(complaint.unwrap_or("it gave no reason".into())))
    }
}

/// The library's collections and its log's defaults are global, and so are the parsers of some models.
pub(crate) fn exclusive() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The member of an enumeration, by one of the functions that end in `FromString`.
pub(crate) fn named(find: unsafe extern "C" fn(Text) -> Id, name: &CStr) -> Id {
    // SAFETY: these functions only read the string.
    unsafe { find(name.as_ptr()) }
}

impl Api {
    pub fn get() -> Result<&'static Self, KimError> {
        API.as_ref().map_err(Clone::clone)
    }

    fn load() -> Result<Self, KimError> {
        let files: Vec<OsString> = std::env::var_os("KIM_API_LIBRARY")
            .map_or(FILES.map(Into::into).into(), |file| vec![file]);
        // SAFETY: the library's initialisers only fill its own tables of names.
        let attempts = files.iter().map(|file| unsafe { Library::new(file) });
        let library = attempts.reduce(|first, next| first.or_else(|error| next.or(Err(error))));
        let api = library.ok_or(KimError::NoLibrary("no file to try".into()))?.and_then(Self::bind);
        let api = api.map_err(|error| KimError::NoLibrary(error.to_string()))?;
        // SAFETY: `log` has the type of a KIM_LogPrintFunction.
        unsafe {
            (api.push_printer)(named(api.language, c"c"), log as *const c_void);
            (api.push_verbosity)(named(api.verbosity, c"error"));
        }
        Ok(api)
    }

    /// The names of the installed portable models.
    pub fn models(&self) -> Result<Vec<String>, KimError> {
        let (_lock, mut collections, mut count) = (exclusive(), ptr::null_mut(), 0);
        // SAFETY: the handle is used only once it was made, and a name is copied before the list goes.
        unsafe {
            checked((self.create_collections)(&mut collections))?;
            let listed = checked((self.list_items)(
                collections,
                named(self.item_type, c"portableModel"),
                &mut count,
            ));
            let name = |index| {
                let mut name = ptr::null();
                checked((self.item)(collections, index, &mut name))
                    .map(|()| CStr::from_ptr(name).to_string_lossy().into())
            };
            let names = listed.and_then(|()| (0..count).map(name).collect());
            (self.destroy_collections)(&mut collections);
            names
        }
    }
}
