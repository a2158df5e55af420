//! As much of a Wayland compositor as presenting meets, on the other end of a socket pair.
//! It keeps each buffer until the next one replaces it.
//! It says that it is time for another frame only when a test asks it to.

use libloading::Library;
use std::collections::{HashMap, VecDeque};
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::Write;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd};
use std::os::unix::{fs::FileExt, net::UnixStream};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard};

pub struct Frame {
    pub buffer: u32,
    /// The width, the height, the bytes of a row and the format.
    pub layout: [u32; 4],
    pub pixels: Vec<u32>,
    /// The `wl_callback` by which the client wants to hear of the next refresh.
    pub callback: Option<u32>,
}

#[derive(Clone)]
enum Object {
    Display,
    Registry,
    Shm,
    Pool(Rc<File>),
    Buffer(Rc<File>, [u32; 4]),
}

/// Fills `words`, and keeps the files that come with them. `None` at the end of the stream.
fn receive(socket: &UnixStream, words: &mut [u32], files: &mut VecDeque<File>) -> Option<()> {
    let (mut control, len) = ([0u64; 8], size_of_val(words));
    let mut part = libc::iovec {
        iov_base: words.as_mut_ptr().cast(),
        iov_len: len,
    };
    // SAFETY: the header names our own buffers, and a descriptor that arrives is ours.
    unsafe {
        let mut header: libc::msghdr = std::mem::zeroed();
        (header.msg_iov, header.msg_iovlen) = (&mut part, 1);
        (header.msg_control, header.msg_controllen) =
            (control.as_mut_ptr().cast(), size_of_val(&control) as _);
        (len == 0
            || libc::recvmsg(socket.as_raw_fd(), &mut header, libc::MSG_WAITALL) == len as isize)
            .then_some(())?;
        if let Some(rights) = libc::CMSG_FIRSTHDR(&header).as_ref().filter(|_| len != 0) {
            files.push_back(File::from_raw_fd(
                libc::CMSG_DATA(rights).cast::<c_int>().read(),
            ));
        }
    }
    Some(())
}

fn send(mut socket: &UnixStream, id: u32, opcode: u32, arguments: &[u32]) -> Option<()> {
    let header = [id, (8 + size_of_val(arguments) as u32) << 16 | opcode];
    let message = [&header, arguments].concat();
    socket
        .write_all(harness::bytemuck::cast_slice(&message))
        .ok()
}

fn serve(socket: &UnixStream, frames: &Sender<Frame>, running: &Mutex<()>) -> Option<()> {
    let (mut objects, mut files) = (HashMap::from([(1, Object::Display)]), VecDeque::new());
    let (mut attached, mut shown) = (0, None);
    let mut callback = None;
    let send = |id, opcode, arguments: &[u32]| send(socket, id, opcode, arguments);
    loop {
        let mut header = [0; 2];
        receive(socket, &mut header, &mut files)?;
        let mut words = vec![0; (header[1] as usize >> 16) / 4 - 2];
        receive(socket, &mut words, &mut files)?;
        drop(running.lock());
        // The one object that the client has not announced is its surface.
        match (
            objects.get(&header[0]).cloned(),
            header[1] & 0xffff,
            &words[..],
        ) {
            (Some(Object::Display), 0, &[callback]) => send(callback, 0, &[0])?,
            (Some(Object::Display), 1, &[registry]) => {
                objects.insert(registry, Object::Registry);
                send(
                    registry,
                    0,
                    &[
                        9,
                        7,
                        u32::from_ne_bytes(*b"wl_s"),
                        u32::from_ne_bytes(*b"hm\0\0"),
                        1,
                    ],
                )?;
            }
            (Some(Object::Registry), 0, &[9, .., shm]) => _ = objects.insert(shm, Object::Shm),
            (Some(Object::Shm), 0, &[pool, _size]) => {
                _ = objects.insert(pool, Object::Pool(files.pop_front()?.into()))
            }
            (Some(Object::Pool(file)), 0, &[buffer, 0, width, height, pitch, format]) => {
                objects.insert(buffer, Object::Buffer(file, [width, height, pitch, format]));
            }
            (Some(Object::Pool(_)), 1, [])
            | (Some(Object::Buffer(..)), 0, [])
            | (None, 2, [_, _, _, _]) => {}
            (None, 1, &[buffer, 0, 0]) => attached = buffer,
            (None, 3, &[new]) => callback = Some(new),
            (None, 6, []) => {
                let Object::Buffer(file, layout) = objects[&attached].clone() else {
                    panic!("no buffer is attached")
                };
                let mut pixels = vec![0; (layout[0] * layout[1]) as usize];
                file.read_exact_at(harness::bytemuck::cast_slice_mut(&mut pixels), 0)
                    .unwrap();
                frames
                    .send(Frame {
                        buffer: attached,
                        layout,
                        pixels,
                        callback: callback.take(),
                    })
                    .ok()?;
                shown
                    .replace(attached)
                    .map_or(Some(()), |earlier| send(earlier, 0, &[]))?;
            }
            (_, opcode, _) => panic!(
                "request {opcode} to object {} with {words:?} is not expected",
                header[0]
            ),
        }
    }
}

/// A client's connection to a new compositor, and its surface there.
pub struct Client {
    library: Library,
    server_end: UnixStream,
    running: Arc<Mutex<()>>,
    pub display: *mut c_void,
    pub surface: *mut c_void,
    pub frames: Receiver<Frame>,
}

impl Client {
    pub fn connect() -> Client {
        let ((client_end, server_end), (sender, frames)) = (UnixStream::pair().unwrap(), channel());
        let socket = server_end.try_clone().unwrap();
        let running = Arc::<Mutex<()>>::default();
        let shared = running.clone();
        std::thread::spawn(move || serve(&socket, &sender, &shared));
        // SAFETY: it is a system library, and the types are those of its declarations.
        unsafe {
            let library =
                Library::new("libwayland-client.so.0").expect("libwayland-client0 is installed");
            let connect = library
                .get::<unsafe extern "C" fn(c_int) -> *mut c_void>("wl_display_connect_to_fd")
                .unwrap();
            let create = library
                .get::<unsafe extern "C" fn(*mut c_void, *mut c_void) -> *mut c_void>(
                    "wl_proxy_create",
                );
            let display = connect(client_end.into_raw_fd());
            let surface = create.unwrap()(display, *library.get("wl_surface_interface").unwrap());
            Client {
                library,
                server_end,
                running,
                display,
                surface,
                frames,
            }
        }
    }

    /// Answers the callback of a frame, and frees its ID.
    pub fn refresh(&self, callback: u32) {
        const DISPLAY: u32 = 1;
        send(&self.server_end, callback, 0, &[0]).unwrap();
        send(&self.server_end, DISPLAY, 1, &[callback]).unwrap();
    }

    /// The compositor takes no request until the guard is dropped.
    pub fn stall_compositor(&self) -> MutexGuard<'_, ()> {
        self.running.lock().unwrap()
    }

    pub fn stop_compositor(&self) {
        self.server_end.shutdown(std::net::Shutdown::Both).unwrap();
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        for (name, object) in [
            ("wl_proxy_destroy", self.surface),
            ("wl_display_disconnect", self.display),
        ] {
            // SAFETY: each function takes its object, which nothing uses any more.
            unsafe {
                self.library
                    .get::<unsafe extern "C" fn(*mut c_void)>(name)
                    .unwrap()(object)
            };
        }
    }
}
