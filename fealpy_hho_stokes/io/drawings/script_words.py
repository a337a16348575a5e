"""The words of Gmsh's language that a script may use, by what becomes of them. Any other statement is refused."""

from __future__ import annotations

import re


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Statements that start so, and clauses that may follow a closing bracket. They only build, name and size the shape.
HARMLESS = _words(
    """
    Point Curve Line Surface Volume Plane Ruled Compound Physical Wire Circle Ellipse Spline BSpline Bezier Nurbs
    Parametric Sphere PolarSphere Euclidian Coordinates Disk Rectangle Box Cylinder Cone Wedge Torus ThruSections
    ThickSolid Fillet Chamfer Extrude Translate Rotate Symmetry Dilate Affine Duplicata Boundary CombinedBoundary
    PointsOf Intersect Split Closest BooleanUnion BooleanIntersection BooleanDifference BooleanSection
    BooleanFragments ShapeFromFile HealShapes Coherence Delete Recursive SetFactory SyncModel NewModel SetTag SetMaxTag
    MeshSize MeshSizeFromBoundary MeshAlgorithm Characteristic Transfinite TransfQuadTri Recombine Smoother Periodic
    Reverse ReverseMesh Degenerated Background Field Layers ScaleLastLayer QuadTriAddVerts QuadTriNoNewVerts
    In Using Order Knots Left Right Alternate AlternateLeft AlternateRight Parent
    If ElseIf Else EndIf For EndFor Macro Function Return Call Abort Error
    DefineConstant UndefineConstant DefineStruct Struct SetNumber SetString
    Color Show Hide BoundingBox View
    """
)
# The rows of a view, which a script may use for its sizes.
VIEW_ROW = re.compile(r"[SVT][PLTQSHIY]2?|T[23]|TIME|INTERPOLATION_SCHEME")
# Statements that mesh, write or show. They are left out, since we do that ourselves.
LEFT_OUT = _words(
    """
    Mesh Remesh RefineMesh RecombineMesh OptimizeMesh AdaptMesh RelocateMesh ReorientMesh TransformMesh SetOrder
    PartitionMesh RenumberMeshNodes RenumberMeshElements Homology Cohomology Betti
    Save Print Printf Warning CreateDir RenameFile Sleep SetName Draw SetChanged SetCurrentWindow
    SplitCurrentWindowHorizontal
    SplitCurrentWindowVertical UnsplitWindow
    """
)
INCLUDING = _words("Include Merge MergeWithBoundingBox")
FILE_FUNCTIONS = _words("ShapeFromFile ListFromFile FileExists")
# No list above has these. They get a message of their own.
RUNNING = _words("System SystemCall NonBlockingSystemCall OnelabRun ExternalProcess Plugin Solver")

# Options, by the word before their dot. Those of the display are left out.
SHAPE_OPTIONS = _words("Mesh Geometry Field")
DISPLAY_OPTIONS = _words("General View PostProcessing Print")
FILE_OR_COMMAND = re.compile(r"\w*(?:FileName\d*|FileToLoad|Command|CommandLine|Editor)")  # of any option or field
FIELDS = _words(
    """
    Attractor AttractorAnisoCurve Ball BoundaryLayer Box Constant Curvature Cylinder Distance Extend Frustum Gradient
    IntersectAniso Laplacian LonLat MathEval MathEvalAniso Max MaxEigenHessian Mean Min MinAniso Octree Param PostView
    Restrict Threshold
    """
)

BLOCK_STARTS = _words("If For Macro Function")
JUMPING = _words("For Macro Function Call") | INCLUDING  # Gmsh comes back to the end of their line
BLOCK_ENDS = _words("EndIf EndFor Return")
# Gmsh skips a block by searching for these letters, even in quotes and after a digit.
SEARCHED = re.compile(r"(?<![A-Za-z_])(?:If|ElseIf|Else|EndIf|For|EndFor|Return)(?![A-Za-z_])")
HIDDEN_END = re.compile(r"[0-9](?:ElseIf|Else|EndIf|EndFor|Return)$")
