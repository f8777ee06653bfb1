import pytest
from campaign_tools import REPETITION_DEM


@pytest.fixture(autouse=True)
def models(folder, surface3):
    (folder / "rep.dem").write_text(REPETITION_DEM)
    surface3.to_file(folder / "s3.stim")
