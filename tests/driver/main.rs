//! Tests of the whole driver, as an application sees it.
//! They share one executable, which links once.

mod address_commands;
mod api;
mod attachment_access;
mod attachments;
mod bfloat16;
mod binaries;
mod binding;
mod capture_replay;
#[cfg(target_os = "linux")] // It runs a POSIX shell.
mod command;
#[cfg(windows)]
mod command_on_windows;
mod compute;
mod compute_extensions;
mod container;
mod control_flow;
mod coverage;
mod debug_report;
mod debugging;
mod depth_control;
mod descriptor_buffers;
mod device_addresses;
mod device_fault;
mod disk_cache;
mod dispatch;
mod environment;
#[cfg(target_os = "linux")] // It needs file descriptors.
mod external_sync;
mod fragment_extensions;
mod fragments;
mod generated;
mod heaps;
mod host_image_copy;
mod images;
mod indirect_copies;
mod instancing;
mod lasting_state;
mod lines;
mod loader;
mod logic_ops;
mod maintenance;
mod matrix_operations;
mod overlap;
mod pipeline_binaries;
mod pipeline_cache;
mod platforms;
mod push_descriptors;
mod queues;
mod rasterizer_fast_paths;
mod rays;
mod recycling;
mod render_pass;
mod resolves;
mod restart_index;
mod roadmap;
mod same_bytes;
mod sampling;
mod scene;
mod shaders;
mod shading_rate;
#[cfg(target_os = "linux")] // Only Linux has sparse resources.
mod sparse;
#[cfg(target_os = "linux")] // The same.
mod sparse_strict;
mod stages;
mod state_changes;
mod subgroups;
mod sync;
mod systems;
mod transfer;
mod triangles;
mod untyped_pointers;
mod wsi;
mod zeroed_memory;
