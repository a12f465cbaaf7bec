# conda env create -f environment.yml && conda activate sdlib
name: sdlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - pip
  - dask>=2024.8
  - distributed>=2024.8
  - hypothesis>=6.100
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - llvmlite>=0.50
  - matplotlib>=3.9
  - mypy>=1.11
  - nbformat>=5.10
  - nbval>=0.11
  - numpy>=2.0
  - papermill>=2.7
  - platformdirs>=4
  - psutil>=5.9
  - pytest>=8
  - pyyaml>=6
  - ruff>=0.6
  - scipy>=1.13
  - sympy>=1.14
  - tqdm>=4.66
  - pip:
      - playwright>=1.45
      - types-pyyaml>=6
      - types-tqdm>=4.66
      - --editable .
