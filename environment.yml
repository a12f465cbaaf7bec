# conda env create -f environment.yml && conda activate sdlib
#
# conda supplies Python. The packages come through pip, so that requirements.lock
# alone sets their versions, here and in the .venv that `make` builds without conda.
name: sdlib
channels:
  - conda-forge
dependencies:
  - python=3.13
  - make
  - pip
  - pip:
      - jupyterlab
      - matplotlib
      - nbval
      - numpy
      - papermill
      - scipy
      - --requirement requirements.lock
      - --editable .
