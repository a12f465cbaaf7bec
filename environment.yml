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
  - ipykernel>=6.17.1
  - ipywidgets>=7.7.1
  - jupyterlab>=4.2
  - llvmlite>=0.44,<0.51
  - matplotlib>=3.9
  - mypy>=1.11
  - myst-nb>=1.1
  - nbformat>=5.10.4
  - nbval>=0.11
  - numpy>=2.0.2
  - pandas>=2.2
  - papermill>=2.6
  - platformdirs>=4
  - psutil>=5.9.5
  - pytest-xdist>=3.5
  - pytest>=8
  - pyyaml>=6.0.1
  - ruff>=0.6
  - scipy>=1.13
  - sphinx-book-theme>=1.1
  - sphinx>=7
  - sympy>=1.13.1
  - tqdm>=4.66
  - pip:
      - playwright>=1.45
      - sphinx-mathjax-offline>=0.0.2
      - types-pyyaml>=6
      - types-tqdm>=4.66
      - --editable .
