name: Set up Scoria
description: Installs Scoria, a Vulkan driver that runs on the CPU, for the later steps of a job.

inputs:
  version:
    description: The release to download, such as 0.2.0. The default is the action's own tag.
    default: ""
  package:
    description: In place of a release, a local .tar.gz or .zip, or a directory that holds one for this runner.
    default: ""
  sha256:
    description: The package's SHA-256 sum. The default is the one in the .sha256 file beside the package.
    default: ""
  repository:
    description: The OWNER/NAME that has the release. The default is the action's own repository.
    default: ""
  gl:
    description: Also run OpenGL on Scoria, through Mesa's Zink.
    default: "false"
  wgpu:
    description: Report a conformance version, without which wgpu may hide Scoria.
    default: "false"
  register:
    description: On Windows, enter Scoria in the registry. Turn it off on a runner that is not elevated.
    default: "true"
  direct:
    description: Draw the test triangle without the Vulkan loader, for a job that brings its own loader later.
    default: "false"
  cache:
    description: Keep compiled shaders between runs.
    default: "false"
  cache-key:
    description: Tells apart the caches of jobs that have one name and system, as in a matrix.
    default: ""

outputs:
  version:
    description: The version that was installed.
    value: ${{ steps.install.outputs.version }}
  prefix:
    description: The directory that holds bin, lib and share.
    value: ${{ steps.install.outputs.prefix }}
  manifest:
    description: The path of the driver's manifest.
    value: ${{ steps.install.outputs.manifest }}

runs:
  using: composite
  steps:
    - id: install
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh"
      env:
        ACTION_REF: ${{ github.action_ref }}
        ACTION_REPOSITORY: ${{ github.action_repository }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_PACKAGE: ${{ inputs.package }}
        INPUT_SHA256: ${{ inputs.sha256 }}
        INPUT_REPOSITORY: ${{ inputs.repository }}
        INPUT_GL: ${{ inputs.gl }}
        INPUT_WGPU: ${{ inputs.wgpu }}
        INPUT_REGISTER: ${{ inputs.register }}
        INPUT_DIRECT: ${{ inputs.direct }}
        INPUT_CACHE: ${{ inputs.cache }}

    # Each run restores the latest cache, and saves a new one when its job ends.
    - if: inputs.cache == 'true'
      uses: actions/cache@v4
      with:
        path: ${{ env.SCORIA_CACHE }}
        key: scoria/${{ runner.os }}/${{ runner.arch }}/${{ github.job }}/${{ inputs.cache-key }}/${{ github.run_id }}.${{ github.run_attempt }}
        restore-keys: scoria/${{ runner.os }}/${{ runner.arch }}/${{ github.job }}/${{ inputs.cache-key }}/
