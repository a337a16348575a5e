"""The default files, as VTK's own filters see them, against Poiseuille's flows."""

import numpy as np
import pytest
from support import solve
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkFiltersFlowPaths import vtkStreamTracer
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fealpy_hho_stokes import Circle, StokesProblem, generators, read_mesh, refine
from fealpy_hho_stokes.io import fine_grids

LENGTH = 200


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def cloud(points):
    data, inner = vtkPolyData(), vtkPoints()
    inner.SetData(numpy_to_vtk(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), deep=True))
    data.SetPoints(inner)
    return data


def probed(grid, points, name="velocity"):
    """Zero where VTK finds no cell."""
    probe = vtkProbeFilter()
    probe.SetInputData(cloud(points))
    probe.SetSourceData(grid)
    probe.Update()
    return vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name))


def streamline_ends(grid, seeds):
    tracer = vtkStreamTracer()
    tracer.SetInputData(grid)
    tracer.SetSourceData(cloud(seeds))
    tracer.SetInputArrayToProcess(0, 0, 0, 0, "velocity")
    tracer.SetIntegratorTypeToRungeKutta45()
    tracer.SetMaximumPropagation(2 * LENGTH)
    tracer.Update()
    lines = tracer.GetOutput()
    last = vtk_to_numpy(lines.GetLines().GetOffsetsArray())[1:] - 1
    return vtk_to_numpy(lines.GetPoints().GetData())[last]
