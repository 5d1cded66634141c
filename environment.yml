# conda env create -f environment.yml && conda activate mwlab && jupyter lab notebooks
name: mwlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - cloudpickle>=3.0
  - distributed>=2024.10
  - h5netcdf>=1.3
  - h5py>=3.11
  - hypothesis>=6.100
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - mypy>=1.11
  - nbclient>=0.10
  - nbval>=0.11
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pillow>=10.3
  - pooch>=1.8
  - pytest-xdist>=3.6.1
  - pytest>=8.2
  - ruff>=0.6
  - scikit-fem>=10.0
  - scikit-learn>=1.5
  - scikit-rf>=1.3
  - scipy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2024.10
  - pip:
      - -e .
