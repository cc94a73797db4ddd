"""The site that a profile describes."""

from qdflow.cluster.local import LocalSite
from qdflow.cluster.profile import Profile
from qdflow.cluster.site import Site
from qdflow.cluster.slurm.allocation import AllocationSite
from qdflow.cluster.slurm.worker_jobs import SlurmSite
from qdflow.cluster.slurm.workspace import Workspace, new_run_name


def site_of(profile: Profile, workspace: Workspace | None = None, deadline: float | None = None) -> Site:
    """A driver job gives its run's folder, and the time at which it hands over."""
    if profile.slurm is None:
        return LocalSite(profile.settings.workers, profile.settings.memory, profile.dask)
    workspace = workspace or Workspace.of(profile.settings.folder, new_run_name("run"))
    return (
        AllocationSite(profile, workspace) if profile.settings.allocation else SlurmSite(profile, workspace, deadline)
    )
