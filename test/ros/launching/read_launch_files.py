"""Print each launch file's plan and default arguments as JSON, with ROS's launch packages replaced by blanks.

Run under `python -I -S`, where nothing from pip can be imported, as under the `ros2` command.
"""

import json
import runpy
import sys
from pathlib import Path
from unittest.mock import MagicMock

ROOT = Path(__file__).parents[3]
FROM_ROS = (
    "ament_index_python.packages",
    "launch",
    "launch.actions",
    "launch.launch_description_sources",
    "launch_ros.actions",
    "launch_ros.parameter_descriptions",
)

if __name__ == "__main__":
    sys.path.append(str(ROOT))
    sys.modules.update({name: MagicMock() for name in FROM_ROS})
    from smf_detector.ros.launching import launching

    launching.DeclareLaunchArgument = lambda name, default_value, **_: (name, default_value)
    launching.describe = lambda plan, declarations: (plan, dict(declarations))
    files = {path.name: runpy.run_path(str(path)) for path in ROOT.glob("launch/*.launch.py")}
    print(json.dumps({name: file["generate_launch_description"]() for name, file in files.items()}))
