# Debian with Scoria as its Vulkan driver. Make the package first:
#
#     cargo xtask dist
#     docker build --tag scoria .
FROM debian:12-slim

RUN apt-get update \
    && apt-get install --yes --no-install-recommends libvulkan1 \
    && rm -rf /var/lib/apt/lists/*

RUN --mount=type=bind,target=/context \
    bash /context/scripts/image.sh /context/target/dist /usr/local

# What `scoria env --plain` prints.
ENV VK_ICD_FILENAMES=/usr/local/share/scoria/scoria_icd.json
ENV VK_DRIVER_FILES=/usr/local/share/scoria/scoria_icd.json
ENV WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER=1
ENV WGPU_BACKEND=vulkan
ENV WGPU_BACKEND_TYPE=Vulkan
ENV GGML_VK_VISIBLE_DEVICES=0

CMD ["scoria", "info"]
