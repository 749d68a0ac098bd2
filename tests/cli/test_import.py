"""`new task` on small robots that show what published ones and exports from CAD contain."""

import itertools
import json
import struct
import subprocess

import numpy as np
import pytest
from pytest import approx

SOUND = 'ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"'
LIMIT = '<limit lower="-1" upper="1" effort="20" velocity="1"/>'
# A box of 0.4 by 0.1 by 0.02 m that begins at the joint. The engine gives it the density of water.
CORNERS = np.array(list(itertools.product([0, 0.4], [-0.05, 0.05], [-0.01, 0.01])))
QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
FACES = [face for a, b, c, d in QUADS for face in ((a, b, c), (a, c, d))]
BOX_INERTIA = 0.8 * (0.4**2 / 3 + 0.1**2 / 12)


def link(name, mass=1, inertia=SOUND, shape="", at="0 0 0", more=""):
    inertial = (
        f'<inertial><origin xyz="{at}"/><mass value="{mass}"/><inertia {inertia}/></inertial>'
    )
    collision = f'<collision><origin xyz="{at}"/><geometry>{shape}</geometry></collision>'
    return (
        f'<link name="{name}">{inertial * (mass is not None)}{collision * bool(shape)}{more}</link>'
    )


def joint(name, parent, child, at="0 0 0", axis="0 1 0", kind="revolute", more=LIMIT):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    place = f'<origin xyz="{at}"/><axis xyz="{axis}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{place}{more}</joint>'


def arm(tip, **options):
    return '<link name="base"/>' + tip + joint("j", "base", "tip", **options)


@pytest.fixture
def make(rollmark, tmp_path):
    """Imports a robot as `made`, and returns the task's keys. The robot's file must not change."""

    def run(parts, *flags, status=0):
        text = parts if parts.startswith("<mujoco") else f'<robot name="r">{parts}</robot>'
        (tmp_path / "robot.urdf").write_text(text)
        done = rollmark("new", "task", "robot.urdf", "made", *flags, status=status)
        assert (tmp_path / "robot.urdf").read_text() == text
        if status != 0:
            return done.stderr
        keys = json.loads((tmp_path / "made/task.json").read_text())
        assert all(note in done.stdout for note in keys.get("notes", []))
        return keys

    return run


def share_of_null(rollmark):
    rollmark("check", "made")
    null = np.mean(
        [rollmark.json("rollout", "made", "--episode", i)["total_cost"] for i in range(10)]
    )
    return rollmark.json("run", "lqr", "made")["cost"] / null


def words(values):
    return " ".join(map(str, np.ravel(values)))


def ascii_stl(corners, faces=FACES):
    loops = ["".join(f"vertex {words(corners[i])}\n" for i in face) for face in faces]
    return (
        "solid box\n"
        + "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        + "endsolid\n"
    ).encode()


def binary_stl(corners, faces=FACES):
    rows = [struct.pack("<12fH", 0, 0, 0, *corners[list(face)].ravel(), 0) for face in faces]
    return b"solid, though binary".ljust(80) + struct.pack("<I", len(faces)) + b"".join(rows)


def obj(corners):
    return "".join(
        [*(f"v {words(c)}\n" for c in corners), *(f"f {words(np.add(f, 1))}\n" for f in FACES)]
    ).encode()


def collada(corners, up):
    """In millimetres, and placed by its node."""
    return f"""<?xml version="1.0"?>
    <COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
    <asset><unit meter="0.001" name="mm"/><up_axis>{up}</up_axis></asset>
    <library_geometries><geometry id="g"><mesh><source id="p">
    <float_array id="a" count="24">{words(1000 * corners - [100, 0, 0])}</float_array>
    <technique_common>
    <accessor source="#a" count="8" stride="3">
    <param name="X" type="float"/><param name="Y" type="float"/>
    <param name="Z" type="float"/></accessor></technique_common></source>
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    <triangles count="12">
    <input semantic="VERTEX" source="#v" offset="0"/><p>{words(FACES)}</p></triangles>
    </mesh></geometry></library_geometries>
    <library_visual_scenes><visual_scene id="s"><node id="n"><translate>100 0 0</translate>
    <instance_geometry url="#g"/></node></visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#s"/></scene></COLLADA>""".encode()


IMAGE = b'<library_images><image id="i"><init_from/></image></library_images>'
MESHES = {
    "ascii.stl": (ascii_stl(CORNERS), "1 1 1"),
    "binary.STL": (binary_stl(CORNERS), "1 1 1"),
    "millimetres.stl": (ascii_stl(1000 * CORNERS), "0.001"),
    "mirrored.stl": (ascii_stl(CORNERS), "1 -1 1"),
    "box.obj": (obj(2 * CORNERS), "0.5 0.5 0.5"),
    "padded.stl": (binary_stl(CORNERS) + b"\n\0", "1 1 1"),
    "loud.stl": (ascii_stl(CORNERS).upper(), "1 1 1"),
    "marked.obj": (b"\xef\xbb\xbf" + obj(CORNERS), "1 1 1"),
    "parts.obj": (obj(CORNERS).replace(b"f 5 7 8", b"o other\nf 5 7 8"), "1 1 1"),
    "textured.dae": (collada(CORNERS, "Z_UP").replace(b"</asset>", b"</asset>" + IMAGE), "1 1 1"),
    "z-up.dae": (collada(CORNERS, "Z_UP"), "1 1 1"),
    "y-up.DAE": (collada(CORNERS / 2, "Y_UP"), "2 2 2"),
}


def mesh_arm(file, scale="1 1 1", mass=None):
    return arm(link("tip", mass, shape=f'<mesh filename="{file}" scale="{scale}"/>'), axis="0 0 1")


@pytest.mark.parametrize("name", MESHES)
def test_every_format_gives_the_same_box(rollmark, tmp_path, make, name):
    content, scale = MESHES[name]
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / name).write_bytes(content)
    make(mesh_arm(f"package://assets/{name}", scale))
    assert rollmark.json("linearize", "made")["B"][1][0] == approx(0.02 / BOX_INERTIA, rel=1e-5)


@pytest.mark.parametrize("write", [ascii_stl, binary_stl])
@pytest.mark.parametrize("faces", [FACES[:2], FACES[:1]], ids=["square", "triangle"])
def test_a_flat_mesh_becomes_a_thin_one(make, tmp_path, write, faces):
    (tmp_path / "flat.stl").write_bytes(write(CORNERS, faces))
    assert "convex hull" in str(make(mesh_arm("flat.stl", mass=1))["notes"])


def test_a_mesh_that_is_missing_or_damaged_is_named(make, tmp_path):
    refusal = make(mesh_arm("meshes/../Tip.stl"), status=2)
    assert "'meshes/../Tip.stl'" in refusal and str(tmp_path) in refusal
    for content, cause in [
        ("version https://git-lfs.github.com/spec/v1", "git lfs"),
        ("", "tip.stl"),
    ]:
        (tmp_path / "tip.stl").write_text(content)
        assert cause in make(mesh_arm("tip.stl"), status=2)
    (tmp_path / "tip.stl").write_bytes(binary_stl(CORNERS))
    make(mesh_arm("Tip.STL"))


def test_a_folder_stands_for_one_package_only(make, tmp_path):
    (tmp_path / "tip.stl").write_bytes(binary_stl(CORNERS))
    hand = link("hand", shape='<mesh filename="package://hand/tip.stl"/>') + joint(
        "k", "tip", "hand"
    )
    assert "package://hand/tip.stl" in make(mesh_arm("package://arm/tip.stl") + hand, status=2)


@pytest.mark.parametrize(
    "robot",
    [
        arm(link("tip", more='<visual><geometry><mesh filename="gone.dae"/></geometry></visual>'))
        + '<mujoco><compiler discardvisual="false"/></mujoco>',
        """<mujoco><asset><mesh file="gone.stl"/></asset>
        <worldbody><body><joint/><geom size="0.1"/>
        <geom type="mesh" mesh="gone" contype="0" conaffinity="0" mass="0"/>
        </body></worldbody></mujoco>""",
    ],
    ids=["urdf", "mjcf"],
)
def test_a_visual_mesh_may_be_missing(rollmark, make, robot):
    assert "Visual meshes" in str(make(robot)["notes"])
    rollmark("check", "made")


@pytest.mark.parametrize(
    ("mass", "inertia"),
    [
        (1, 'ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"'),
        (0, 'ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"'),
        (1, 'ixx="1" iyy="1" izz="1" ixy="1" ixz="1" iyz="1"'),
        (1, 'ixx="-0.01" iyy="0.01" izz="0.01"'),
        (1, 'ixx="0.001" iyy="0.01" izz="0.001" ixy="0" ixz="0" iyz="0"'),
        (1e-9, 'ixx="0" iyy="0" izz="0"'),
        (None, ""),
    ],
)
def test_an_impossible_inertia_is_repaired_and_can_be_undone(
    rollmark, tmp_path, make, mass, inertia
):
    keys = make(arm(link("tip", mass, inertia, at="0.1 0 0")))
    assert list(keys["inertias"]) == ["tip"]
    assert keys["inertias"]["tip"]["mass"] == max(mass or 0, 0.001)
    assert share_of_null(rollmark) < 0.2
    del keys["inertias"]
    (tmp_path / "made/task.json").write_text(json.dumps(keys))
    assert "tip" in rollmark("describe", "made", status=2).stderr


def test_a_repaired_inertia_keeps_its_axes_and_its_centre(rollmark, make):
    """A disc of no thickness would have moments 0.02, 0.01 and 0.01, with its axis along x + y."""
    tilted = 'ixx="0.0145" iyy="0.0145" izz="0.009" ixy="0.0055" ixz="0" iyz="0"'
    make(arm(link("tip", 1, tilted, at="0 0 0.1"), axis="1 1 0"))
    rate = rollmark.json("linearize", "made")["B"][1][0]
    assert rate == approx(0.02 / (0.02 + 1 * 0.1**2), rel=0.01)


@pytest.mark.parametrize(
    ("kind", "limit", "pose"),
    [
        ("revolute", 'lower="-2" upper="-1"', -1.15),
        ("revolute", 'lower="-1" upper="-2"', -1.15),
        ("revolute", 'upper="2"', 0.3),
        ("revolute", 'lower="0" upper="0"', 0),
        ("continuous", 'lower="1" upper="2"', 0),
        ("prismatic", 'lower="0" upper="0.2"', 0.03),
    ],
)
def test_the_pose_lies_inside_the_limits_as_ros_reads_them(rollmark, make, kind, limit, pose):
    keys = make(
        arm(link("tip", at="0.1 0 0"), kind=kind, more=f'<limit {limit} effort="0" velocity="0"/>')
    )
    assert keys["goal"].get("qpos", [0]) == approx([pose])
    assert share_of_null(rollmark) < 0.2


@pytest.mark.parametrize(
    ("limits", "offset"), [('lower="0" upper="1"', 0), ('lower="-1" upper="1"', 0.2)]
)
def test_a_follower_is_posed_with_its_leader(rollmark, make, limits, offset):
    limit = '<limit {} effort="5" velocity="1"/>'
    mimic = f'<mimic joint="j" multiplier="-1" offset="{offset}"/>'
    robot = arm(link("tip"), more=limit.format('lower="0" upper="1"')) + link("thumb")
    keys = make(robot + joint("k", "base", "thumb", more=limit.format(limits) + mimic))
    leader, follower = keys["goal"]["qpos"]
    assert leader > 0.05 and follower == approx(offset - leader, abs=1e-6)
    assert share_of_null(rollmark) < 0.2


def test_a_follower_does_not_sag(rollmark, make):
    light = 'ixx="1e-6" iyy="1e-6" izz="1e-6"'
    robot = arm(link("tip", 0.1, light, at="0.01 0 0")) + link("thumb", 0.1, light, at="0.01 0 0")
    keys = make(robot + joint("k", "base", "thumb", more=LIMIT + '<mimic joint="j"/>'))
    leader, follower = keys["goal"].get("qpos", [0, 0])
    assert keys["tight_equalities"] and follower == approx(leader, abs=1e-4)
    assert share_of_null(rollmark) < 0.2


def test_a_link_without_an_inertia_weighs_nothing_beside_one_that_has(make):
    guard = link("guard", None, shape='<sphere radius="0.1"/>') + joint(
        "k", "tip", "guard", "0.3 0 0", kind="fixed"
    )
    assert make(arm(link("tip", at="0.1 0 0")) + guard)["goal"]["ctrl"] == approx([-0.981])


@pytest.mark.parametrize("effort", ["1e6", "3.4e38", "inf"])
def test_a_boundless_effort_is_none(rollmark, make, effort):
    keys = make(arm(link("tip", at="0.1 0 0"), more=LIMIT.replace("20", effort)))
    assert keys["motors"]["j"] < 10 and "armature" not in keys
    assert share_of_null(rollmark) < 0.2


@pytest.mark.parametrize(
    ("robot", "note"),
    [
        (arm(link("tip"), more='<limit lower="-90" upper="90" effort="1"/>'), "as degrees"),
        (arm(link("tip"), more=LIMIT + '<mimic joint="i"/>'), "mimics 'i'"),
        (arm(link("tip"), at="0 0 400"), "millimetres"),
        (arm(link("tip")) + '<drake:ball_constraint name="loop"/>', "stays open"),
        (mesh_arm("empty.stl", mass=1), "is empty"),
        (mesh_arm("box.stl"), "full of water"),
    ],
)
def test_what_is_doubtful_is_said(tmp_path, make, robot, note):
    (tmp_path / "empty.stl").write_bytes(binary_stl(CORNERS, []))
    (tmp_path / "box.stl").write_bytes(binary_stl(CORNERS))
    assert note in str(make(robot)["notes"])


@pytest.mark.parametrize(
    "ground", ["", '<geom type="box" size="1 1 0.02" pos="0 0 -0.02" euler="0 0 0"/>']
)
def test_a_sunken_robot_is_stood_on_its_ground_whatever_its_defaults(make, ground):
    keys = make(f"""<mujoco><default><geom euler="90 0 0"/></default><worldbody>{ground}
    <body><freejoint/><geom type="box" size="0.1 0.1 0.1"/>
    <body><joint/><geom size="0.01"/></body></body></worldbody></mujoco>""")
    assert keys["goal"]["qpos"][2] == approx(0.1, abs=0.001)


def test_an_effort_is_raised_only_aloud(rollmark, make):
    keys = make(arm(link("tip", 4, at="1 0 0")))
    assert keys["motors"]["j"] == approx(2 * 4 * 9.81, rel=0.01)
    assert "states an effort of 20" in str(keys["notes"])
    assert share_of_null(rollmark) < 0.2


def test_a_light_arm_with_dry_friction_and_overlaps_is_held(rollmark, make):
    light = 'ixx="1e-6" iyy="1e-6" izz="1e-6" ixy="0" ixz="0" iyz="0"'
    rub = '<limit lower="-2" upper="2" effort="10" velocity="1"/><dynamics friction="0.05"/>'
    robot = link("0", shape='<sphere radius="0.07"/>')
    for i, axis in enumerate(["0 0 1", "0 1 0", "0 1 0", "1 0 0"]):
        robot += link(f"{i + 1}", 0.05, light, '<sphere radius="0.07"/>', "0.02 0 0")
        robot += joint(f"j{i}", i, i + 1, "0.05 0 0.02", axis, more=rub)
    keys = make(robot)
    assert ["0", "1"] in keys["exclude"]
    assert "j3" in keys["armature"]
    assert set(keys["motors"].values()) == {10}
    assert share_of_null(rollmark) < 0.2


def quadruped():
    knee = '<limit lower="-2.6" upper="-0.8" effort="20" velocity="1"/>'
    robot = link("trunk", 5, shape='<box size="0.4 0.15 0.08"/>')
    for i, (x, y) in enumerate(itertools.product([0.18, -0.18], [0.12, -0.12])):
        robot += link(f"thigh{i}", 0.5, at="0 0 -0.1") + joint(
            f"hip{i}", "trunk", f"thigh{i}", f"{x} {y} 0"
        )
        robot += link(f"calf{i}", 0.2, shape='<sphere radius="0.02"/>', at="0 0 -0.2")
        robot += joint(f"knee{i}", f"thigh{i}", f"calf{i}", "0 0 -0.2", more=knee)
    return robot


def test_a_floating_quadruped_stands_with_its_feet_under_its_hips(rollmark, make):
    keys = make(quadruped(), "--floating")
    qpos = np.array(keys["goal"]["qpos"])
    hips, knees = qpos[7::2], qpos[8::2]
    assert qpos[3] == approx(1, abs=1e-4)
    assert 0.2 * (np.cos(hips) + np.cos(hips + knees)) + 0.02 == approx([qpos[2]] * 4, abs=0.002)
    assert 0.2 * (np.sin(hips) + np.sin(hips + knees)) == approx([0] * 4, abs=0.02)
    assert share_of_null(rollmark) < 0.01


def test_what_cannot_float_is_refused(make):
    assert "no collision geometry" in make(
        arm(link("tip")).replace('<link name="base"/>', link("base")), "--floating", status=2
    )
    assert "world itself" in make(arm(link("tip")).replace("base", "world"), "--floating", status=2)
    assert "NAME=DIR" in make(quadruped(), "--package", "arm", status=2)


def test_a_wrong_name_in_a_repair_is_answered(rollmark, tmp_path, make):
    keys = make(arm(link("tip")))
    for key, value in {
        "motors": {"i": 1},
        "armature": {"i": 1},
        "exclude": [["tip", "bas"]],
    }.items():
        (tmp_path / "made/task.json").write_text(json.dumps(keys | {key: value}))
        assert f"{key}: unknown" in rollmark("describe", "made", status=2).stderr


def test_the_script_for_a_folder_of_robots_can_fail(rollmark, tmp_path):
    (tmp_path / "good.urdf").write_text(f'<robot name="r">{quadruped()}</robot>')
    (tmp_path / "bad.urdf").write_text(f'<robot name="r">{mesh_arm("gone.stl")}</robot>')
    done = subprocess.run(
        [rollmark.root / "scripts/try_robots.py", tmp_path],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert "Of 2, 1 load and 1 pass `check`. `lqr` holds 1" in done.stdout
