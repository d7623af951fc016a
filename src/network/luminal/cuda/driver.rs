//! Finding out what is missing before `luminal_cuda` panics over it.

use std::ffi::CStr;
use std::sync::{Arc, OnceLock};

use luminal_cudarc::driver::sys::CUdevice_attribute::{
    CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
};
use luminal_cudarc::driver::{CudaDevice, DriverError, result, sys};
use luminal_cudarc::nvrtc::{CompileError, CompileOptions, compile_ptx_with_opts};

use crate::network::luminal::device::Fault;
use crate::network::luminal::no_device;
use crate::{Cluster, Engine, Error, Result};

const VISIBLE_DEVICES: &str = "CUDA_VISIBLE_DEVICES";
/// What `luminal_cuda` compiles its kernels with. It has no option for either.
const HEADERS: &str = "/usr/local/cuda/include";
const CAPABILITY: [i32; 2] = [7, 5];

pub(super) struct Driver {
    pub name: String,
    /// It keeps the context alive from one graph to the next.
    device: Arc<CudaDevice>,
}

static DRIVER: OnceLock<Driver> = OnceLock::new();

/// Leaves this process one device, by its rank on the machine, since `luminal_cuda` always takes the first.
pub(crate) fn reserve_cuda_device() {
    let Some(rank) = Cluster::local_rank() else { return };
    let own = own_device(std::env::var(VISIBLE_DEVICES).ok().as_deref(), rank);
    // SAFETY: the standard library orders this with its own reads of the environment. Foreign code on another thread could
    // race with it, which is why `Cluster::run` is documented to come before other threads.
    #[expect(unsafe_code, reason = "the driver has no other way to choose the device")]
    unsafe {
        std::env::set_var(VISIBLE_DEVICES, own);
    }
}

/// The ranks take the listed devices in turn.
fn own_device(listed: Option<&str>, rank: usize) -> String {
    listed.and_then(|list| list.split(',').cycle().nth(rank)).map_or_else(|| rank.to_string(), |own| own.trim().into())
}

pub(super) fn open() -> Result<&'static Driver> {
    if let Some(driver) = DRIVER.get() {
        return Ok(driver);
    }
    let driver = first_device().map_err(|fault| no_device(Engine::Cuda, &fault))?;
    require_headers()?;
    Ok(DRIVER.get_or_init(|| driver))
}

/// Whether the context has ended, so that every call fails.
pub(super) fn is_lost() -> bool {
    DRIVER.get().is_some_and(|driver| driver.device.synchronize().is_err())
}

fn first_device() -> Result<Driver, Fault> {
    let words = |error: DriverError| match std::env::var(VISIBLE_DEVICES) {
        Ok(listed) => format!(
            "{error:?}, with {VISIBLE_DEVICES} \"{listed}\"; set that to a list of the machine's devices, which its ranks \
             then take in turn"
        ),
        Err(_) => format!("{error:?}"),
    };
    // `CudaDevice::new` would panic over these two.
    let handle = result::init().and_then(|()| result::device::get(0)).map_err(words)?;
    let device = CudaDevice::new(0).map_err(words)?;
    let mut letters = [0_u8; 256];
    // SAFETY: the driver writes at most this many bytes, and the last one stays zero.
    #[expect(unsafe_code, reason = "the bindings have no wrapper for it")]
    unsafe { sys::cuDeviceGetName(letters.as_mut_ptr().cast(), letters.len() as i32 - 1, handle) }
        .result()
        .map_err(words)?;
    let name = format!("the CUDA device {:?}", CStr::from_bytes_until_nul(&letters).unwrap_or_default());
    let major = device.attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR).map_err(words)?;
    let minor = device.attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR).map_err(words)?;
    if [major, minor] < CAPABILITY {
        let [least_major, least_minor] = CAPABILITY;
        return Err(format!(
            "{name} has compute capability {major}.{minor}, and needs {least_major}.{least_minor}; use `Engine::Gpu`"
        ));
    }
    Ok(Driver { name, device })
}

fn require_headers() -> Result<()> {
    let options = CompileOptions { include_paths: vec![HEADERS.into()], ..Default::default() };
    let reason = match compile_ptx_with_opts("#include \"cuda_fp16.h\"\n", options) {
        Ok(_) => return Ok(()),
        Err(CompileError::CompileError { log, .. }) => log.to_string_lossy().lines().next().unwrap_or_default().into(),
        Err(other) => other.to_string(),
    };
    Err(Error::unsupported(format!(
        "{} needs the headers of the CUDA toolkit in {HEADERS}; install the toolkit there, or make that a link to its \
         headers. The compiler says: {reason}",
        Engine::Cuda
    )))
}

#[cfg(test)]
mod tests {
    use super::own_device;

    #[test]
    fn ranks_take_the_visible_devices_in_turn() {
        assert_eq!([0, 1, 2].map(|rank| own_device(Some("3, 5"), rank)), ["3", "5", "3"]);
        assert_eq!(own_device(None, 2), "2");
        assert_eq!(own_device(Some(""), 1), "", "none stays none");
    }
}
